import { ActorSystem, ask } from '../../src/actors/system';
import { turns } from './parts';

test('an actor that throws is restarted, prints nothing, and goes on with its messages in order', async () => {
  const printed = jest.spyOn(console, 'log');
  const system = new ActorSystem();
  const seen = [];
  const actor = system.spawn({
    receive(message) {
      if (message === 'bad') throw new Error('no good');
      seen.push(message);
    },
    restart: async (error) => void (await turns(3), seen.push(error.message)),
  });
  for (const message of ['one', 'bad', 'two']) actor.send(message);
  await turns();
  expect(seen).toEqual(['one', 'no good', 'two']);
  expect(printed).not.toHaveBeenCalled();
  system.stop();
});

test("a stopped actor's messages reach no later actor, and stopping the system stops every actor", async () => {
  const system = new ActorSystem();
  const receive = jest.fn();
  const old = system.spawn({ receive, restart() {} });
  old.stop();
  const next = system.spawn({ receive, restart() {} });
  old.send('for the old one');
  await turns();
  next.send('already in the mailbox');
  system.stop();
  await turns();
  expect(receive).not.toHaveBeenCalled();
});

test('each question gets its own answer', async () => {
  const system = new ActorSystem();
  const actor = system.spawn({ receive: ({ number, reply }) => reply.resolve(number * 2), restart() {} });
  const numbers = Array.from({ length: 500 }, (_, i) => i);
  expect(await Promise.all(numbers.map((number) => ask(actor, (reply) => ({ number, reply }))))).toEqual(
    numbers.map((n) => n * 2),
  );
  system.stop();
});
