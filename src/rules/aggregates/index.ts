// The aggregates, by the names that expressions call them.
import type { Aggregate } from './aggregate';
import { approxDistinct } from './approx-distinct';
import { count } from './count';
import { collect, distinct } from './distinct';
import { frequency } from './frequency';
import { avg, stddev, sum } from './moments';
import { percentile } from './percentile';
import { first, last, max, min, previous } from './picks';

export const AGGREGATES: ReadonlyMap<string, Aggregate> = new Map(
  Object.entries({
    count,
    sum,
    avg,
    min,
    max,
    stddev,
    distinct,
    approx_distinct: approxDistinct,
    percentile,
    first,
    last,
    previous,
    collect,
    $share: frequency,
  }),
);
