// The commands' log: pino, on standard error, at the level in PICKET_LOG.
import pino from 'pino';
import { PipelineError } from '../base/errors';
import type { Log } from '../base/log';
import { say } from './terminal';

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'];

export function createLogger(usual: 'info' | 'warn'): Log {
  const level = process.env.PICKET_LOG || usual;
  if (!LEVELS.includes(level))
    throw new PipelineError(`PICKET_LOG is '${level}', and must be one of ${LEVELS.join(', ')}`);
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino(
    { level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters },
    { write: (line) => say(line.trimEnd()) },
  );
}
