// Writes and reads lakes, for the tests.
import { readdirSync } from 'node:fs';
import { replay } from '../../../src';

export const ARCHIVE = { name: 'lake', rules: { name: 'raw' } };

export async function recordsOf(pipeline, inputs, options = {}) {
  const [records, replaying] = [[], replay({ ...ARCHIVE, ...pipeline }, inputs, options)];
  for (let step = await replaying.next(); ; step = await replaying.next()) {
    if (step.done) return Object.assign(records, { summary: step.value });
    records.push(step.value);
  }
}

export const eventsIn = async (inputs, options = {}, pipeline = {}) =>
  [...(await recordsOf(pipeline, inputs, options))].map((record) => record.event ?? record);

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.parquet'))
    .sort();
