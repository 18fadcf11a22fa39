// The planner's entry to Sigma. This module is loaded only for a pipeline that has Sigma rules.
export { loadLibrary } from './library';
export { planSigma } from './plan';
