// Reports why a start waits for Kafka. Each attempt replaces the problems of the attempt before.
import { messageOf } from '../../base/errors';
import type { ProblemReport, Problems } from '../../base/problems';
import { MissingTopicError } from './faults';

export class Waiting {
  private reports: ProblemReport[] = [];

  constructor(private readonly problems: Problems) {}

  forSource(topics: readonly string[], error: unknown): void {
    if (!(error instanceof MissingTopicError)) return this.for('source_unreachable', topics.join(', '), error);
    this.replace(
      error.topics.map((topic) => ({
        kind: 'source_missing',
        subject: topic,
        cause: `Waiting for Kafka, and reading nothing. ${new MissingTopicError([topic]).message}`,
      })),
    );
  }

  for(kind: ProblemReport['kind'], subject: string, error: unknown): void {
    this.replace([{ kind, subject, cause: `Waiting for Kafka. ${messageOf(error)}` }]);
  }

  end(): void {
    this.replace([]);
  }

  private replace(reports: ProblemReport[]): void {
    for (const report of reports) this.problems.raise(report);
    for (const { kind, subject } of this.reports)
      if (!reports.some((each) => each.kind === kind && each.subject === subject)) this.problems.end(kind, subject);
    this.reports = reports;
  }
}
