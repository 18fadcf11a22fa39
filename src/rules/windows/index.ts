// Makes the state for a rule's kind of window.
import { LateState } from '../late/late-state';
import type { Owner, RuleState } from '../state';
import { Absence } from './absence';
import { WindowCursor } from './cursor';
import { DedupedState } from './dedupe';
import { FixedState } from './fixed';
import { Gate } from './gate';
import { Join } from './join';
import { OrderedState } from './ordered';
import { RollingState } from './rolling';
import { SequenceCursor } from './sequence';
import { Session } from './session';
import { Totals } from './totals';

function ownState(owner: Owner): RuleState {
  const { window, name } = owner.rule;
  switch (window.type) {
    case 'fixed':
      return new FixedState(owner, window);
    case 'rolling':
      return new RollingState(owner, window, WindowCursor);
    case 'sequence':
      return new RollingState(owner, window, SequenceCursor);
    case 'session':
      return new OrderedState(owner, new Session(owner, window.gap));
    case 'totals':
      return new OrderedState(owner, new Totals(owner, window.forget));
    case 'absence':
      return new OrderedState(owner, new Absence(owner, window.silence));
    case 'join':
      return new OrderedState(owner, new Join(owner, window));
    case 'gate':
      return new Gate(window.hold);
    case 'none':
      throw new Error(`rule ${name} has no state`);
  }
}

export function newState(owner: Owner): RuleState {
  const { dedupe, judges } = owner.rule;
  if (judges) return new LateState(owner);
  return dedupe ? new DedupedState(owner, dedupe.within, ownState(owner)) : ownState(owner);
}
