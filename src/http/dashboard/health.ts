// The top of the dashboard: one word for the pipeline's health, its present problems, and those that ended lately.
import { byId, fill, make } from './elements.js';
import { duration, moment } from './format.js';
import type { ProblemLine, State } from './protocol.js';

const WORDS: Record<State['status'], [level: string, word: string]> = {
  healthy: ['good', 'Healthy'],
  degraded: ['warning', 'Needs attention'],
  unhealthy: ['grave', 'Unhealthy'],
  starting: ['unknown', 'Not ready'],
  stopping: ['unknown', 'Not ready'],
};

function showWord(level: string, word: string, state: State | undefined): void {
  fill(byId('status'), [new Text(word)]);
  byId('status').dataset.level = level;
  document.title = `${word} · ${state?.pipeline ?? 'Picket'}`;
}

const presentLine = ({ kind, severity, cause, advice, since }: ProblemLine): Node =>
  make(
    'li',
    { 'data-level': severity, 'data-kind': kind },
    make('p', { class: 'cause' }, cause),
    make('p', { class: 'quiet' }, `Since ${moment(since)}. ${advice}`),
  );

const endedLine = ({ kind, cause, since, until }: ProblemLine): Node =>
  make(
    'li',
    { 'data-kind': kind },
    make('span', { class: 'quiet' }, `${moment(since)}, for ${duration(until! - since)}: `),
    cause,
  );

export function showHealth(state: State): void {
  const { status, problems, ended, totals, shards } = state;
  const isWaiting = status === 'healthy' && totals.read === 0 && !shards?.length;
  const [level, word] = isWaiting ? ['unknown', 'Waiting for events'] : WORDS[status];
  showWord(level, word, state);
  fill(byId('findings'), problems.map(presentLine));
  fill(byId('ended'), ended.map(endedLine));
  byId('ended').parentElement!.hidden = ended.length === 0;
}

export function showDisconnected(reason: string, last: State | undefined): void {
  const age = last ? ` What you see is from ${moment(last.now)}.` : '';
  showWord('grave', 'Disconnected', last);
  fill(byId('findings'), [make('li', { 'data-level': 'grave' }, `${reason}.${age} Trying again.`)]);
}
