// What the JSON scanner knows of the objects at one path: which keys are wanted, and which key followed which.
import { Interner } from '../intern';

/** Bound what is learned from data whose keys never repeat. */
const MAX_MEMBERS = 1024;
const LONGEST_KEY = 128;

/** A field of the plan, by what is left of its name at this depth. */
export interface Wanted {
  name: string;
  slot: number;
  /** Its whole name has dots, so one event may offer it in more than one place. */
  dotted: boolean;
}

export class Member {
  /** The length of `"key":`. 0 if this member cannot be recognised by its bytes. */
  length = 0;
  /** Those bytes, four to a word; the last word ends where they do, and may overlap the one before. */
  words = new Int32Array(0);
  /** The key that came next last time, and the other one that did before that. */
  next: Member | undefined = undefined;
  other: Member | undefined = undefined;
  /** Where the value goes, or -1. */
  slot = -1;
  dotted = false;
  /** What is wanted inside the value. */
  inner: Shape | undefined = undefined;
  /** The number of the last record that had this key. */
  seen = 0;
  readonly texts = new Interner();
}

export class Shape {
  /** Stands before the first key. */
  readonly head = new Member();
  private readonly stranger = new Member();
  private readonly members = new Map<string, Member>();

  constructor(readonly wanted: readonly Wanted[]) {}

  member(key: string): Member {
    return this.members.get(key) ?? this.learn(key);
  }

  private learn(key: string): Member {
    const exact = this.wanted.find(({ name }) => name === key);
    const inner = this.wanted.filter(({ name }) => name[key.length] === '.' && name.startsWith(key));
    const worthKeeping = this.members.size < MAX_MEMBERS && key.length <= LONGEST_KEY;
    if (!exact && inner.length === 0 && !worthKeeping) return this.stranger;

    const member = new Member();
    member.slot = exact?.slot ?? -1;
    member.dotted = exact?.dotted ?? false;
    if (inner.length > 0) {
      member.inner = new Shape(inner.map((field) => ({ ...field, name: field.name.slice(key.length + 1) })));
    }
    // What other bytes mean depends on the record's encoding.
    if (/^[ -~]+$/.test(key)) {
      const bytes = Buffer.from(`${JSON.stringify(key)}:`);
      member.length = bytes.length;
      member.words = Int32Array.from({ length: Math.ceil(bytes.length / 4) }, (_, word) =>
        bytes.readInt32LE(Math.min(word * 4, bytes.length - 4)),
      );
    }
    this.members.set(key, member);
    return member;
  }
}
