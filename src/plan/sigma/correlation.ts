// Parses a Sigma `correlation`, and describes the native rule that implements it.
import { MAX_STEPS } from '../../base/limits';
import { parseNumber } from '../../base/numbers';
import { parseDuration } from '../../base/units';
import { advise } from '../../config/faults';
import { isMap, listOf, textsOf, type Yaml, type YamlMap } from './documents';

export interface Correlation {
  /** The rules that it correlates, by `name` or `id`. */
  references: string[];
  by: string[];
  /** Alias → reference → field. */
  aliases: Map<string, Map<string, string>>;
  /** The field to aggregate. Several fields are combined into one value. */
  fields: string[];
  /**
   * The native rule's keys, except `name` and `from`. Its events have `$value`, and `$step`, an index in `references`.
   */
  rule: { window?: object; sequence?: object; values: Record<string, string>; alert: { when: string; fire?: string } };
}

const OPERATORS = new Map(Object.entries({ gt: '>', gte: '>=', lt: '<', lte: '<=', eq: '==', neq: '!=' }));

/** `grows` means that a further event never lowers the value. */
const TYPES = new Map<string, { value: string; aggregate: string; grows?: true }>([
  ['event_count', { value: 'count', aggregate: 'count()', grows: true }],
  ['value_count', { value: 'count', aggregate: 'distinct($value)', grows: true }],
  ['value_sum', { value: 'sum', aggregate: 'sum($value)', grows: true }],
  ['value_avg', { value: 'avg', aggregate: 'avg($value)' }],
  ['value_median', { value: 'median', aggregate: 'percentile($value, 50)' }],
  ['value_percentile', { value: 'share', aggregate: '$share($value)' }],
  ['temporal', { value: 'rules', aggregate: 'distinct($step)', grows: true }],
  ['temporal_ordered', { value: 'rules', aggregate: 'count()', grows: true }],
]);

/** pySigma also has months and years. */
const LONG_UNITS: Record<string, number> = { M: 2_629_746_000, y: 31_556_952_000 };

function spanOf(timespan: Yaml | undefined): string {
  const [, count, unit] = /^(\d{1,2})([My])$/.exec(String(timespan)) ?? [];
  const ms = unit ? Number(count) * LONG_UNITS[unit] : parseDuration(String(timespan));
  if (!ms) throw new Error('it needs a timespan, such as 30s, 5m, 1h or 7d');
  return `${ms}ms`;
}

function numberIn(value: Yaml | undefined, name: string): number {
  const number = typeof value === 'string' ? parseNumber(value) : null;
  if (number === null) throw new Error(`condition.${name} must be a number`);
  return number;
}

function boundsIn(condition: YamlMap): [operator: string, bound: number][] {
  return Object.entries(condition).flatMap(([name, value]): [string, number][] => {
    if (OPERATORS.has(name)) return [[OPERATORS.get(name)!, numberIn(value, name)]];
    if (name !== 'range')
      throw new Error(
        `its condition has '${name}'; ${advise(name, [...OPERATORS.keys(), 'range', 'field', 'percentile'])}`,
      );
    const [least, most, more] = String(value).split('..');
    return [
      ['>=', numberIn(least, name)],
      ['<=', numberIn(more === undefined ? most : null, name)],
    ];
  });
}

function aliasesIn(written: Yaml | undefined): Correlation['aliases'] {
  const entriesOf = (map: Yaml | undefined): [string, Yaml | undefined][] => {
    if (map && !isMap(map)) throw new Error('`aliases` maps each alias to rules, and each of those to a field');
    return Object.entries(map ?? {});
  };
  return new Map(
    entriesOf(written).map(([alias, fields]) => [
      alias,
      new Map(entriesOf(fields).map(([rule, field]) => [rule, String(field)])),
    ]),
  );
}

export const referencesIn = ({ rules }: YamlMap): string[] => textsOf(rules);

export function parseCorrelation(written: YamlMap): Correlation {
  const type = String(written.type).toLowerCase();
  const known = TYPES.get(type);
  if (!known) throw new Error(`there is no correlation type '${type}'; ${advise(type, [...TYPES.keys()])}`);
  const references = type === 'temporal_ordered' ? referencesIn(written) : [...new Set(referencesIn(written))];
  if (references.length === 0 || references.length < new Set(listOf(written.rules)).size)
    throw new Error('`rules` must name the rules that it is over');
  if (written.condition && !isMap(written.condition)) throw new Error('its condition must be a map, such as {gte: 10}');
  const { field = written.field, percentile = written.percentile, ...limits } = (written.condition ?? {}) as YamlMap;
  const [fields, bounds, span] = [
    type.startsWith('value') ? textsOf(field) : [],
    boundsIn(limits),
    spanOf(written.timespan),
  ];
  if (type.startsWith('value') && (type === 'value_count' ? fields.length === 0 : fields.length !== 1))
    throw new Error('it needs a condition.field');
  if (bounds.length === 0 && !type.startsWith('temporal')) throw new Error('it needs a condition, such as {gte: 10}');
  if (bounds.length === 0) bounds.push(['>=', references.length]);

  const ranked = type === 'value_percentile' && percentile !== undefined;
  const { value, aggregate } = ranked
    ? { value: 'percentile', aggregate: `percentile($value, ${numberIn(percentile, 'percentile')})` }
    : known;
  // No more rules can match than there are, so this is a lower bound, which late events can prove.
  for (const each of bounds)
    if (type === 'temporal' && each[0] === '==' && each[1] === references.length) each[0] = '>=';
  const when = [`${value} != null`, ...bounds.map(([operator, bound]) => `${value} ${operator} ${bound}`)].join(
    ' and ',
  );
  const base = {
    references,
    by: [...new Set(textsOf(written['group-by']))],
    aliases: aliasesIn(written.aliases),
    fields,
  };
  const values = { [value]: aggregate };
  if (type === 'temporal_ordered') {
    if (references.length > MAX_STEPS) throw new Error(`it has more than ${MAX_STEPS} rules`);
    if (bounds.some(([operator, bound]) => bound !== references.length || !['>=', '=='].includes(operator)))
      throw new Error('an ordered correlation needs all its rules, so it takes no other condition');
    const steps = references.map((_, step) => ({ where: `$step == ${step}` }));
    return { ...base, rule: { sequence: { within: span, steps }, values, alert: { when } } };
  }
  if (!known.grows)
    return {
      ...base,
      rule: {
        window: { rolling: span },
        values,
        alert: { when: value === 'share' ? `$value != null and ${when}` : when, fire: 'watermark' },
      },
    };
  // A count starts low and rises, so an upper bound can be checked only when the span has ended.
  const isCapped = bounds.some(([operator]) => operator[0] !== '>');
  return { ...base, rule: { window: isCapped ? { tumbling: span } : { rolling: span }, values, alert: { when } } };
}
