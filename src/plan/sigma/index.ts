// What the planner uses of Sigma. It is loaded only for a pipeline that has some.
export { loadLibrary } from './library';
export { planSigma } from './plan';
