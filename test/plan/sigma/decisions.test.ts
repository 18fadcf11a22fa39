import { Decisions } from '../../../src/plan/sigma/decisions';

/** The decision is the event, which is a number, read one digit at a time. */
function rig(mostSize) {
  const decisions = new Decisions(mostSize);
  let event = 0;
  const digits = [1, 10, 100, 1000].map((unit) => decisions.question(() => Math.floor(event / unit) % 10));
  const evaluate = () => {
    const low = decisions.ask(digits[0]);
    if (event === 13) throw new Error('unlucky');
    return [low + digits.slice(1).reduce((sum, digit, i) => sum + decisions.ask(digit) * 10 ** (i + 1), 0)];
  };
  return { decisions, decide: (given) => ((event = given), decisions.decide(evaluate)[0]) };
}

test('an evaluation that throws leaves nothing behind', () => {
  const { decide } = rig(1000);
  for (const event of [3, 23, 113]) {
    expect(() => decide(13)).toThrow('unlucky');
    expect(decide(event)).toBe(event);
  }
});

test('the tree stays small and steps aside while events never repeat, and is used again once they do', () => {
  const { decisions, decide } = rig(200);
  for (let event = 100; event < 5000; event++) {
    if (decide(event) !== event) throw new Error(`wrong for ${event}`);
    if (decisions['questions'].length > 200) throw new Error('too large');
  }
  for (let n = 0; n < 1000; n++) decide(n % 5);
  const before = decisions.evaluations;
  for (let n = 0; n < 100; n++) expect(decide(n % 5)).toBe(n % 5);
  expect(decisions.evaluations).toBe(before);
});
