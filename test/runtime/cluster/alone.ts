// One process without `cluster`, over the rig's Kafka in memory. A test can use it in place of a cluster's process.
import { INPUT } from './rig';
import { preparePipeline } from '../../../src/plan/prepare';
import { recordsOf } from '../../../src/rules/records/record';
import { openBatch } from '../../../src/rules/records/sealed';
import { Engine } from '../../../src/runtime/engine';
import { SourceCoordinator } from '../../../src/runtime/source-coordinator';
import { KafkaSource } from '../../../src/sources/kafka';
import { MemoryStore } from '../../../src/store/memory';
import { recordingLog } from '../engine/harness';
import { Host } from './host';

/** The rig's processes without `cluster` all use one store. Their records are added to `rig.deliveries`. */
export class LoneProcess extends Host {
  log = recordingLog();
  ended = false;

  constructor(rig, setup) {
    super(rig, `process-${rig.processes.length}`, new Map());
    rig.processes.push(this);
    const source = { type: 'kafka', brokers: [this.broker], topics: [INPUT], ...rig.pipeline.source };
    const { options, plan } = preparePipeline({ name: 'test', ...rig.pipeline, source });
    this.engine = new Engine({
      ...{ options, plan, clock: this.clock, log: this.log, mode: 'follow', sinkFactories: [] },
      input: new SourceCoordinator(new KafkaSource(plan.inputs[0].source)),
      store: (rig.loneStore ??= new MemoryStore()),
      keepRefused: async () => {},
      onCommit: (_, batches) => rig.deliveries.push({ records: batches.flatMap((it) => recordsOf(openBatch(it))) }),
      ...setup,
    });
    this.engine.done
      .catch((error) => this.state === 'dead' || rig.failures.push(error))
      .then(() => (this.ended = true));
  }

  status() {
    return this.engine.status();
  }

  stop() {
    void this.engine.stop();
  }

  crash() {
    this.die();
    this.engine.fail(new Error('crashed'));
  }
}
