// Makes the state for a rule's kind of window.
import { FixedState } from './fixed';
import { RollingState } from './rolling';
import type { Owner, RuleState } from './state';

export function newState(owner: Owner): RuleState {
  const { window, name } = owner.rule;
  switch (window.type) {
    case 'fixed':
      return new FixedState(owner, window);
    case 'rolling':
      return new RollingState(owner, window.length);
    case 'none':
      throw new Error(`rule ${name} has no state`);
  }
}
