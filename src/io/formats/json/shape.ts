// What the JSON scanner knows of the objects at one path: which keys are wanted, and which key followed which.
import { Interner } from '../intern';

/** Limits on what is learned, for data whose keys never repeat. */
const MAX_MEMBERS = 1024;
const LONGEST_KEY = 128;

/** A field that the plan reads. `name` is the part of its name that is left at this depth. */
export interface Wanted {
  name: string;
  slot: number;
  /** The full name has dots, so more than one path in an event may match it. */
  dotted: boolean;
}

export class Member {
  /** The length of `"key":`. 0 if this member cannot be recognised by its bytes. */
  length = 0;
  /** The bytes of `"key":`, four to a word. The last word ends at the last byte, and may overlap the word before it. */
  words = new Int32Array(0);
  /** `next` is the key that followed this key last time. `other` is the different key that followed it before. */
  next: Member | undefined = undefined;
  other: Member | undefined = undefined;
  /** The row slot for the value, or -1. */
  slot = -1;
  dotted = false;
  /** What is wanted inside the value. */
  inner: Shape | undefined = undefined;
  /** The number of the last record that had this key. */
  seen = 0;
  readonly texts = new Interner();
}

export class Shape {
  /** A dummy member before the first key. */
  readonly head = new Member();
  private readonly unknownMember = new Member();
  private readonly members = new Map<string, Member>();

  constructor(readonly wanted: readonly Wanted[]) {}

  member(key: string): Member {
    return this.members.get(key) ?? this.learn(key);
  }

  private learn(key: string): Member {
    const exact = this.wanted.find(({ name }) => name === key);
    const inner = this.wanted.filter(({ name }) => name[key.length] === '.' && name.startsWith(key));
    const worthKeeping = this.members.size < MAX_MEMBERS && key.length <= LONGEST_KEY;
    if (!exact && inner.length === 0 && !worthKeeping) return this.unknownMember;

    const member = new Member();
    member.slot = exact?.slot ?? -1;
    member.dotted = exact?.dotted ?? false;
    if (inner.length > 0) {
      member.inner = new Shape(inner.map((field) => ({ ...field, name: field.name.slice(key.length + 1) })));
    }
    // Only ASCII keys are matched by their bytes, because other bytes depend on the record's encoding.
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
