// Errors, typed by how to recover. Any other error from a source or sink is an outage, and is retried.

/** The location of a value in a pipeline: the keys and list indexes that lead to it from the top. */
export type PipelinePath = readonly (string | number)[];

/** The pipeline or the command is wrong, and the user must change it. Exit code 2. */
export class PipelineError extends Error {
  override name = 'PipelineError';

  constructor(
    message: string,
    readonly path: PipelinePath = [],
  ) {
    super(message);
  }
}

/** Going on would lose or repeat results, and trying again cannot help. Stops the pipeline with exit code 1. */
export class FatalError extends Error {
  override name = 'FatalError';
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : String(error);
}

export function isMissing(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'ENOENT' || code === 'ENOTDIR';
}
