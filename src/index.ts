// The library's surface, and nothing else.
/// <reference types="node" preserve="true" />
export { definePipeline, loadPipeline } from './pipeline/load';
export { replay } from './runtime/replay';
export { start } from './runtime/service';

export type { Progress } from './monitor/progress';
export type { Summary } from './monitor/summary';
export type { Pipeline } from './pipeline/schema';
export type { AlertRecord, PicketRecord } from './records/record';
export type { ReplayOptions } from './runtime/replay';
export type { Service, StartOptions } from './runtime/service';
