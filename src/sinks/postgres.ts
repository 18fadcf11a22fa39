// The PostgreSQL sink: one row for each record id, which an older version never overwrites.
import { Socket } from 'node:net';
import { Client, DatabaseError, escapeIdentifier } from 'pg';
import { systemClock } from '../base/clock';
import { MIB } from '../base/limits';
import { passwordsIn, redacted } from '../base/secrets';
import { linesOf } from '../rules/records/batch';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import type { PostgresOptions } from './options';
import type { Delivery, Sink } from './sink';

const TIMEOUT_MS = 30_000;
const GOODBYE_MS = 200;
/** The limits of one statement. */
const MAX_ROWS = 1000;
const MAX_CHARACTERS = 4 * MIB;

const COLUMNS =
  'id text PRIMARY KEY, version bigint NOT NULL, kind text NOT NULL, pipeline text NOT NULL, rule text, ' +
  'time timestamptz, record jsonb NOT NULL';
/** No such table, schema, column or unique index. */
const WRONG_TABLE = ['42P01', '3F000', '42703', '42P10'];

interface Row {
  version: number;
  record: string;
}

/** `jsonb` takes neither NUL nor half a surrogate pair. Every escape is matched, so that `\\u0000` is left alone. */
function storable(json: string): string {
  if (!json.includes('\\u')) return json;
  return json.replace(/\\ud[89ab]..\\ud[c-f]..|(\\u0000|\\ud[89a-f]..)|\\./gi, (escape, bad) =>
    bad ? '\\ufffd' : escape,
  );
}

/**
 * - `record`: bad data, data beyond a limit, a named constraint, a view's check, or a trigger that raises an error.
 * - `either`: NOT NULL, a row security policy, or a trigger's query. These may fail one record, or every record.
 * - `server`: the rest. That includes a used-up sequence (2200H), and a missing partition, which names no constraint.
 */
function faultOf(error: unknown): 'record' | 'either' | 'server' {
  if (!(error instanceof DatabaseError) || error.code === '2200H') return 'server';
  const { code = '', constraint, routine } = error;
  if (/^(22|44|54001|P000[14])/.test(code) || (/^(23|54)/.test(code) && constraint !== undefined)) return 'record';
  // The routine's name is the same in every language, unlike the message.
  if (code === '54000' && /^index_form_tuple/.test(routine ?? '')) return 'record';
  if (routine === 'exec_stmt_raise') return /^(08|25|40|5[3578])/.test(code) ? 'server' : 'record';
  return /^(23502|21|P0)/.test(code) || routine === 'ExecWithCheckOptions' ? 'either' : 'server';
}

/** What has become of the records of one write. */
interface Outcome {
  refusals: Refusal[];
  hasStored: boolean;
  /** The errors that are refusals only if the table takes some other record. */
  doubts: unknown[];
}

export class PostgresSink implements Sink {
  private readonly url: URL;
  private readonly table: string;
  private readonly upsert: string;
  private readonly closing = new Closing();
  private readonly socket = new Socket();
  private client: Client | undefined;

  constructor(private readonly options: PostgresOptions) {
    this.url = new URL(options.url);
    this.table = options.table.split('.').map(escapeIdentifier).join('.');
    // One statement may not change a row twice, so only the last record of each id goes in.
    this.upsert = `INSERT INTO ${this.table} AS stored (id, version, kind, pipeline, rule, time, record)
      SELECT DISTINCT ON (r->>'id') r->>'id', v, r->>'kind', r->>'pipeline', r->>'rule', (r->>'@timestamp')::timestamptz, r
      FROM unnest($1::jsonb[], $2::bigint[]) WITH ORDINALITY AS given (r, v, n) ORDER BY r->>'id', n DESC
      ON CONFLICT (id) DO UPDATE SET version = excluded.version, time = excluded.time, record = excluded.record
      WHERE stored.version <= excluded.version`;
  }

  open(): Promise<void> {
    return this.guarded(async () => {
      await this.timed(() => {
        const connectionString = this.options.url;
        this.client = new Client({ connectionString, stream: () => this.socket, application_name: 'picket' });
        // A connection that is lost while idle fails the next query.
        return this.client.on('error', () => {}).connect();
      });
      // Finds a missing table, column or privilege, and writes nothing.
      await this.query(`EXPLAIN ${this.upsert}`, []);
    });
  }

  check(): Promise<void> {
    return this.open();
  }

  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    return this.guarded(async () => {
      const outcome: Outcome = { refusals: [], hasStored: false, doubts: [] };
      const rows: Row[] = [];
      let characters = 0;
      for (const { version, records } of deliveries) {
        for (const record of linesOf(records)) {
          characters += record.length;
          if (rows.push({ version, record }) < MAX_ROWS && characters < MAX_CHARACTERS) continue;
          await this.store(rows.splice(0), outcome);
          characters = 0;
        }
      }
      if (rows.length > 0) await this.store(rows, outcome);
      if (!outcome.hasStored && outcome.doubts.length > 0) throw outcome.doubts[0];
      return outcome.refusals;
    });
  }

  async close(): Promise<void> {
    this.closing.close();
    await new Closing().within(systemClock, GOODBYE_MS, async () => this.client?.end()).catch(() => {});
    this.socket.destroy();
  }

  /** Upserts the rows. If a record is at fault, splits the rows in half until it finds the bad records. */
  private async store(rows: readonly Row[], outcome: Outcome): Promise<void> {
    try {
      await this.query(this.upsert, rows);
      outcome.hasStored = true;
    } catch (error) {
      const fault = faultOf(error);
      if (fault === 'server') throw error;
      if (rows.length > 1) {
        await this.store(rows.slice(0, rows.length >> 1), outcome);
        return this.store(rows.slice(rows.length >> 1), outcome);
      }
      // A table that fails every record is not asked about each record of a long backlog.
      if (fault === 'either' && !outcome.hasStored && outcome.doubts.push(error) === MAX_ROWS) throw error;
      outcome.refusals.push({ record: rows[0].record, reason: redacted(error, passwordsIn(this.url)) });
    }
  }

  private async query(statement: string, rows: readonly Row[]): Promise<void> {
    const { client } = this;
    if (!client) throw new Error('the sink is not open');
    const values = [rows.map(({ record }) => storable(record)), rows.map(({ version }) => version)];
    await this.timed(() => client.query(statement, values));
  }

  private timed<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.closing.within(systemClock, TIMEOUT_MS, work);
  }

  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    return action().catch((error: unknown) => {
      const code = (error instanceof DatabaseError && error.code) || '';
      let message = redacted(error, passwordsIn(this.url));
      if (WRONG_TABLE.includes(code)) message += `; the sink needs: CREATE TABLE ${this.table} (${COLUMNS});`;
      if (code.startsWith('28')) message += '; check the user and password in its url';
      throw new Error(`PostgreSQL at ${this.url.host || 'its socket'}: ${message}`);
    });
  }
}
