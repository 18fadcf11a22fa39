// Seeded traffic, for the demo and the benchmarks.
export type { Message } from './scenario';
export { traffic, type TrafficOptions } from './traffic';
