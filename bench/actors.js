// What the use of nact's private fields in src/actors/system.ts gains over its public API. Run with a name, this file
// is the measured process.
const { launch } = require('./measure');

const [ACTORS, BATCHES, CHUNK] = [200_000, 10, 128];

function publicSystem() {
  const nact = require('nact');
  const root = nact.start();
  const [nobody, receive] = [new nact.Nobody(), (behaviour, message) => (behaviour.receive(message), behaviour)];
  let spawned = 0;
  return {
    spawn(behaviour) {
      const actor = nact.spawn(root, receive, `a${spawned++}`, { initialState: behaviour });
      return { send: (message) => nact.dispatch(actor, message, nobody) };
    },
  };
}

/** As a shard does: one message for each actor in each batch, a chunk at a time. */
async function work(system) {
  const actors = Array.from({ length: ACTORS }, () => system.spawn({ receive: (answer) => answer(), restart() {} }));
  for (let batch = 0; batch < BATCHES; batch++) {
    for (let from = 0; from < ACTORS; from += CHUNK) {
      const chunk = actors.slice(from, from + CHUNK);
      let left = chunk.length;
      await new Promise((resolve) => chunk.forEach((actor) => actor.send(() => --left === 0 && resolve())));
    }
  }
}

exports.actors = async () => {
  const [ours, plain] = [await launch([__filename, 'private']).ended, await launch([__filename, 'public']).ended];
  return { "share of the public API's CPU": ours.cpu / plain.cpu, 'share of its memory': ours.mb / plain.mb };
};

if (require.main === module)
  void work(process.argv[2] === 'public' ? publicSystem() : new (require('../dist/actors/system').ActorSystem)());
