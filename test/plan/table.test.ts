import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Table } from '../../src/plan/tables/table';
import { at, Rig } from '../runtime/engine/harness';
import { scratch } from '../support/scratch';

async function load(content, key = 'id', match = 'exact') {
  const table = new Table('t', { file: scratch({ table: content })('table'), key, match });
  if (String(content).match(/name/i)) table.columns.add('name');
  await table.load();
  return table;
}

test.each([
  ['CSV', 'id,name\n7,é\n'],
  ['CSV from a spreadsheet', Buffer.from('\ufeffTiers\r\n ID ;name\r\n7;é', 'utf16le')],
  ['Windows-1252', Buffer.from('id,name\n7,é\n', 'latin1')],
  ['padded, in capitals', 'ID, NAME\n7, é \n'],
  ['whole numbers with a point', 'id,name\n7.0,é\n'],
  ['UTF-8 with a stray byte in another row', Buffer.concat([Buffer.from('id,name\n7,é\n9,'), Buffer.of(0xe9)])],
  ['gzip', gzipSync('id,name\n7,é\n')],
  ['a JSON list', '[\n {"id": 7, "name": "é"}\n]'],
  ['lines of JSON', '{"id":"7","name":"old"}\n{"id":"7","name":"é"}'],
])('%s is found by number or by text', async (_, content) => {
  const { find } = await load(content);
  expect([7, '7', 8, null, '__proto__'].map((key) => find(key)?.name ?? null)).toEqual(['é', 'é', null, null, null]);
});

test('a list of one column is a table', async () => expect((await load('id\n7\n8\n')).find(8)).toEqual({ id: '8' }));

test('`cidr` finds the narrowest network', async () => {
  const { find } = await load(
    'net,name\n0.0.0.0/0,all\n192.0.2.0/25,half\n192.0.2.0/24,whole\n192.0.2.7,one\n2001:db8::/32,six\n2001:db8:8000::/33,upper\n',
    'net',
    'cidr',
  );
  const addresses = [
    '192.0.2.7',
    '192.0.2.8',
    '::ffff:192.0.2.200',
    '203.0.113.1',
    '2001:db8::1',
    '2001:db8:9000::1',
    '::1',
    'no',
  ];
  expect(addresses.map((address) => find(address)?.name ?? null)).toEqual([
    'one',
    'half',
    'whole',
    'all',
    'six',
    'upper',
    null,
    null,
  ]);
});

test.each([
  ['', 'exact', 'it is empty'],
  ['id,name\n7,a,b\n', 'exact', 'line 2: the row has 3 cells'],
  ['key,name\n7,a\n', 'exact', 'the row has no id'],
  ['id,surname\n7,a\n', 'exact', 'it has no column name'],
  ['[{"id":7},', 'exact', 'cut off'],
  ['id,name\n192.0.2.0/33,a\n', 'cidr', 'is not a network'],
])('%j is refused', (content, match, message) => expect(load(content, 'id', match)).rejects.toThrow(message));

test('a changed file is read again; a broken one is reported once, and the old table stays', async () => {
  const file = scratch({ 't.csv': 'id,tier\n7,low\n' })('t.csv');
  const rules = { name: 'r', where: 'id in tiers', values: { tier: "lookup('tiers', 7).tier" } };
  const rig = await new Rig({ tables: { tiers: { file, key: 'id' } }, rules }).start();
  for (const content of [undefined, 'id,tier\n7,higher\n', 'id,tier\n7,"torn']) {
    if (content) writeFileSync(file, content);
    await rig.advance(5000);
    await rig.send([7, 8].map((id) => ({ '@timestamp': at(0), id })));
  }
  await rig.kill();
  expect(rig.records.map(({ values }) => values.tier)).toEqual(['low', 'higher', 'higher']);
  expect(rig.log.lines).toMatchObject([
    { subject: 'table tiers', message: expect.stringContaining('the old table stays') },
  ]);
});
