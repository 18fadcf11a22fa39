// The surface of `picket-stream/testing`, and nothing else.
export { testPipeline, type TestPipeline } from './test-pipeline';
