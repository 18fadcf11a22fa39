// The library's surface, and nothing else.
/// <reference types="node" preserve="true" />
export { definePipeline, loadPipeline } from './plan/prepare';
export { replay } from './app/replay';
export { start } from './app/service';

export type { HealthProblem, HealthReport } from './runtime/status/health';
export type { Progress } from './runtime/status/progress';
export type { Summary } from './runtime/status/summary';
export type { Pipeline } from './config/schema';
export type { AlertRecord, PicketRecord } from './rules/records/record';
export type { ReplayOptions } from './app/replay';
export type { Service, StartOptions } from './app/service';
