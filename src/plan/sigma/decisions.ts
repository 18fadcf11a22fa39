// Remembers what an evaluation decided, by the answers that it got. Events differ in ids, paths and numbers, but most
// have the same literals as an earlier event. The evaluation must depend on nothing but its answers: then the same
// answers lead to the same next question, and all evaluations so far form a decision tree.

export interface Question {
  /** Works out the answer for the current event. It is called at most once for an event. */
  readonly work: () => number;
  answer: number;
  answeredAt: number;
}

type Decision = readonly number[];

/** A bound on the tree's steps plus its decisions' items. A step takes about 30 bytes, and a fork about 200. */
const MOST_SIZE = 1 << 17;
/** If the tree has filled with little use, it is bypassed for this many times the events that filled it. */
const BYPASS_FACTOR = 16;

export class Decisions {
  /** How many events have needed an evaluation. */
  evaluations = 0;
  /**
   * The tree, by step: the question, which is undefined at a path's end; the answer that leads to the following step,
   * or the index of the decision; and the steps that other answers lead to.
   */
  private questions: (Question | undefined)[] = [];
  private answers: number[] = [];
  private forks: (Map<number, number> | undefined)[] = [];
  private decided: Decision[] = [];
  private size = 0;
  private event = 0;
  /** The event after which the tree was, or will be, started anew. */
  private startedAt = 0;
  /** While an evaluation is being added to the tree: the questions that the tree did not ask. */
  private asked: Question[] | undefined;

  constructor(private readonly mostSize = MOST_SIZE) {}

  question(work: () => number): Question {
    return { work, answer: 0, answeredAt: 0 };
  }

  /** For the evaluation. */
  ask(question: Question): number {
    if (question.answeredAt === this.event) return question.answer;
    this.asked?.push(question);
    return this.answer(question);
  }

  /** Call it once for each event. */
  decide(evaluate: () => Decision): Decision {
    const { questions, answers } = this;
    this.asked = undefined;
    if (++this.event <= this.startedAt) return (this.evaluations++, evaluate());
    if (questions.length === 0) return this.learn(evaluate, -1);
    for (let step = 0; ;) {
      const question = questions[step];
      if (question === undefined) return this.decided[answers[step]];
      const answer = this.answer(question);
      const next = answer === answers[step] ? step + 1 : this.forks[step]?.get(answer);
      if (next === undefined) return this.learn(evaluate, step);
      step = next;
    }
  }

  private answer(question: Question): number {
    question.answer = question.work();
    question.answeredAt = this.event;
    return question.answer;
  }

  /** Adds a path that leaves the tree at the step `from`. The tree is unchanged if the evaluation throws. */
  private learn(evaluate: () => Decision, from: number): Decision {
    const { questions, answers, forks } = this;
    const asked: Question[] = (this.asked = []);
    this.evaluations++;
    const decision = evaluate();
    if (from >= 0) (forks[from] ??= new Map()).set(questions[from]!.answer, questions.length);
    for (let i = 0; i <= asked.length; i++) {
      questions.push(asked.at(i));
      answers.push(i < asked.length ? asked[i].answer : this.decided.push(decision) - 1);
      forks.push(undefined);
    }
    // The constant is for the fork and the list.
    if ((this.size += asked.length + decision.length + 8) > this.mostSize) this.forget();
    return decision;
  }

  private forget(): void {
    const events = this.event - this.startedAt;
    this.startedAt = this.event + (events < 1.25 * this.decided.length ? BYPASS_FACTOR * events : 0);
    [this.questions, this.answers, this.forks, this.decided, this.size] = [[], [], [], [], 0];
  }
}
