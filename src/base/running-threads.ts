// How many threads run beside the main thread, by their job. Together they must stay within `flow.threads`.

export const runningThreads = { screening: 0, encoding: 0 };
