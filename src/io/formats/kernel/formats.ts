// Describes a pipeline's JSON or CSV to the kernel. Each function gives undefined if the kernel cannot read such records.
import type { KernelFormat } from './kernel';
import {
  CELL_SLOTS,
  HEADER_LENGTHS,
  MOST_CELLS,
  MOST_INPUT,
  MOST_MEMBERS,
  MOST_NAME_BYTES,
  MOST_SLOTS,
  NAMES,
} from './layout';

interface Member {
  object: number;
  name: Buffer;
  slot: number;
  inner: number;
}

/** A field `a.b` may be the member `a.b`, or the member `b` of the member `a`. */
function membersOf(fields: readonly string[]): Member[] | undefined {
  const members = new Map<string, Member>();
  let objects = 1;
  const memberOf = (object: number, name: string): Member => {
    const id = `${object} ${name}`;
    return members.get(id) ?? members.set(id, { object, name: Buffer.from(name), slot: -1, inner: -1 }).get(id)!;
  };
  const add = (object: number, path: string, slot: number): void => {
    memberOf(object, path).slot = slot;
    for (let dot = path.indexOf('.'); dot >= 0 && members.size <= MOST_MEMBERS; dot = path.indexOf('.', dot + 1)) {
      const member = memberOf(object, path.slice(0, dot));
      if (member.inner < 0) member.inner = objects++;
      add(member.inner, path.slice(dot + 1), slot);
    }
  };
  fields.forEach((field, slot) => add(0, field, slot));
  const all = [...members.values()];
  const nameBytes = all.reduce((sum, { name }) => sum + name.length, 0);
  return all.length <= MOST_MEMBERS && nameBytes <= MOST_NAME_BYTES ? all : undefined;
}

/** All the partitions of a source share one format, so the kernel need not load it again for each. */
const jsonFormats = new WeakMap<readonly string[], KernelFormat | undefined>();

export function jsonFormat(fields: readonly string[], maxRecord: number): KernelFormat | undefined {
  if (jsonFormats.has(fields)) return jsonFormats.get(fields);
  const members = fields.length <= MOST_SLOTS && fields.every((field) => field.isWellFormed()) && membersOf(fields);
  const load: KernelFormat['load'] = ({ call, bytes }) => {
    call.setFormat(false, fields.length, Math.min(maxRecord, MOST_INPUT));
    call.clearMembers();
    let at = NAMES;
    for (const { object, name, slot, inner } of members as Member[]) {
      bytes.set(name, at);
      call.addMember(object, at, name.length, slot, inner);
      at += name.length;
    }
  };
  return jsonFormats.set(fields, members ? { load } : undefined).get(fields);
}

/** `indexes` has each field's cell, or -1. `headerLengths` is as in CsvScanner. */
export function csvFormat(
  delimiter: string,
  cells: number,
  indexes: readonly number[],
  headerLengths: Int32Array,
  maxRecord: number,
): KernelFormat | undefined {
  const isShared = indexes.some((index, slot) => index >= 0 && indexes.indexOf(index) < slot);
  if (indexes.length > MOST_SLOTS || cells > MOST_CELLS || isShared || !/^[\t -!#-~]$/.test(delimiter))
    return undefined;
  return {
    load({ call, words }) {
      call.setFormat(true, indexes.length, Math.min(maxRecord, MOST_INPUT));
      call.setCsv(delimiter.charCodeAt(0), cells);
      for (let cell = 0; cell < cells; cell++) words[CELL_SLOTS / 4 + cell] = indexes.indexOf(cell);
      words.set(headerLengths, HEADER_LENGTHS / 4);
    },
  };
}
