// Reports why a start waits for Kafka. Each attempt replaces the problems of the attempt before.
import { messageOf } from '../../base/errors';
import type { ProblemReport, Problems } from '../../base/problems';
import { MissingTopicError } from './faults';

export class Waiting {
  private reports: ProblemReport[] = [];

  constructor(private readonly problems: Problems) {}

  forSource(topics: readonly string[], error: unknown): void {
    if (!(error instanceof MissingTopicError)) return this.for('source_unreachable', topics.join(', '), error);
    const reports = error.topics.map((topic): ProblemReport => {
      const cause = `Waiting for Kafka, and reading nothing. ${new MissingTopicError([topic]).message}`;
      return { kind: 'source_missing', subject: topic, cause };
    });
    // The other topics may have events, so this is worse than a missing topic alone.
    const others = topics.filter((topic) => !error.topics.includes(topic)).join(', ');
    const cause = `Nothing is read from ${others} until every topic exists. ${error.message}`;
    const advice = 'Create the missing topic, or take it out of the pipeline.';
    if (others !== '') reports.push({ kind: 'source_unreachable', subject: others, cause, advice });
    this.replace(reports);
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
