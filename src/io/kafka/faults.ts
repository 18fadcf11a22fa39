// What can go wrong between Picket and Kafka, sorted by what to do about it.
import { kafkajs } from './kafkajs';

/** A password, certificate or permission is wrong. A retry helps only after someone has fixed the setting. */
export class AccessError extends Error {
  override name = 'AccessError';
}

/** Kafka's own authorization errors do not name the resource, so this error does. */
export const accessDenied = (resource: string, name: string, advice = 'Check its ACLs'): AccessError =>
  new AccessError(`Kafka denies this account the ${resource} '${name}'. ${advice}.`);

export class MissingTopicError extends Error {
  override name = 'MissingTopicError';

  constructor(readonly topics: readonly string[]) {
    super(
      `Kafka has no topic named ${topics.map((topic) => `'${topic}'`).join(' or ')}. Create it, or check its name.`,
    );
  }
}

/** The error that a code in a reply stands for. */
export const errorOf = (code: number): Error => kafkajs().createErrorFromCode(code);

/** The protocol's name for the error, as kafkajs writes it, or '' if the error did not come from a broker's reply. */
export function typeOf(error: unknown): string {
  const type = (error as { type?: unknown } | null | undefined)?.type;
  return typeof type === 'string' ? type : '';
}

export function isDenied(error: unknown): boolean {
  return error instanceof AccessError || typeOf(error).endsWith('_AUTHORIZATION_FAILED');
}

/** For a commit of offsets: Kafka takes the other offsets even if one partition no longer exists. */
export function ignoreUnknownPartition(error: unknown): void {
  if (typeOf(error) !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
}

const RETRIABLE = new Set([
  'CONCURRENT_TRANSACTIONS',
  'FENCED_LEADER_EPOCH',
  'GROUP_COORDINATOR_NOT_AVAILABLE',
  'GROUP_LOAD_IN_PROGRESS',
  'LEADER_NOT_AVAILABLE',
  'NOT_COORDINATOR_FOR_GROUP',
  'NOT_LEADER_FOR_PARTITION',
  'OFFSET_NOT_AVAILABLE',
  'UNKNOWN_LEADER_EPOCH',
  'UNKNOWN_TOPIC_OR_PARTITION',
  'UNSTABLE_OFFSET_COMMIT',
]);

/** Whether the broker did nothing because it is in the middle of a change. Then the same request may be sent again. */
export const isPassing = (error: unknown): boolean => RETRIABLE.has(typeOf(error));
