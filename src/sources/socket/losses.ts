// Counts the datagrams that a UDP listener loses, and reports them as a problem until datagrams get through again.
import type { Cancel } from '../../base/clock';
import type { SourceHost } from '../../io/source';
import type { KernelDrops } from './kernel-drops';

const CHECK_EVERY_MS = 1000;
/** A datagram that is read sooner after a loss may have waited in the kernel's buffer, so it proves nothing. */
const SETTLE_CHECKS = 2;

const amount = (count: number): string => count.toLocaleString('en-US');

export class DatagramLosses {
  /** The losses since the problem began. */
  private byKernel = 0;
  private byQueue = 0;
  private isLosing = false;
  private checksSinceLoss = 0;
  private hasArrived = false;
  private cancel: Cancel | undefined;

  constructor(
    private readonly host: Pick<SourceHost, 'clock' | 'problems' | 'counters'>,
    private readonly subject: string,
    private readonly kernel: Pick<KernelDrops, 'take' | 'takeNow'> | undefined,
    /** The size of buffer that was asked for, if the kernel gave less. */
    private readonly deniedBytes: number | undefined,
  ) {
    this.schedule();
  }

  arrived(): void {
    this.hasArrived = true;
  }

  queueWasFull(): void {
    this.count(0, 1);
    if (!this.isLosing) this.raise();
  }

  /** Call it before the socket closes. */
  stop(): void {
    if (!this.cancel) return;
    this.cancel();
    this.cancel = undefined;
    this.count(this.kernel?.takeNow() ?? 0, 0);
    if (this.byKernel + this.byQueue > 0) this.raise();
  }

  private schedule(): void {
    this.cancel = this.host.clock.after(CHECK_EVERY_MS, () => void this.check());
  }

  private async check(): Promise<void> {
    this.count((await this.kernel?.take()) ?? 0, 0);
    if (!this.cancel) return;
    if (this.byKernel + this.byQueue > 0) {
      if (this.checksSinceLoss === 0) this.raise();
      if (this.checksSinceLoss++ > SETTLE_CHECKS && this.hasArrived) this.end();
    }
    this.hasArrived = false;
    this.schedule();
  }

  private count(byKernel: number, byQueue: number): void {
    if (byKernel + byQueue === 0) return;
    this.byKernel += byKernel;
    this.byQueue += byQueue;
    this.checksSinceLoss = 0;
    if (this.host.counters) this.host.counters.datagramsDropped += byKernel + byQueue;
  }

  private raise(): void {
    const { byKernel, byQueue, subject } = this;
    const causes = [
      byKernel > 0 && `${amount(byKernel)} by the kernel, whose buffer was full`,
      byQueue > 0 && `${amount(byQueue)} by Picket, whose queue was full`,
      !this.kernel && 'this system does not say how many the kernel dropped',
    ];
    const advice = [
      byKernel > 0 && 'Picket was too busy to receive: give it more CPU.',
      byKernel > 0 && this.deniedBytes && `Raise net.core.rmem_max to ${this.deniedBytes}, and restart Picket.`,
      byQueue > 0 && 'Check whether reading is paused, or the rules are too slow for the traffic.',
      'To lose nothing, send over TCP or through Kafka.',
    ];
    this.isLosing = true;
    this.host.problems.raise({
      kind: 'datagrams_dropped',
      subject,
      cause: `dropped datagrams on ${subject}: ${causes.filter(Boolean).join('; ')}`,
      advice: advice.filter(Boolean).join(' '),
    });
  }

  private end(): void {
    this.byKernel = this.byQueue = 0;
    this.isLosing = false;
    this.host.problems.end('datagrams_dropped', this.subject);
  }
}
