// The surface of `picket-stream/testing`, and nothing else.
/// <reference types="node" preserve="true" />
export { testPipeline, type TestPipeline } from './test-pipeline';
