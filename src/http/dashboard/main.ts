// The dashboard: asks Picket for its state once a second, and shows at the top whether all is well.
import { byId } from './elements.js';
import { showAlerts } from './feed.js';
import { duration } from './format.js';
import { showDisconnected, showHealth } from './health.js';
import { History } from './history.js';
import { showPanels } from './panels.js';
import type { State } from './protocol.js';

const [POLL_MS, TIMEOUT_MS] = [1000, 5000];

const past = new History();
const [span, theme] = ['span', 'theme'].map((id) => byId<HTMLSelectElement>(id));
let state: State | undefined;

function show(state: State): void {
  showHealth(state);
  byId('pipeline').textContent = state.pipeline;
  byId('clock').textContent = `up for ${duration(state.now - state.startedAt)}`;
  showPanels(state, past.samples);
  showAlerts(state.alerts);
  draw();
}

function draw(): void {
  document.documentElement.style.colorScheme = theme.value;
  if (state) past.show(state, Number(span.value) * 1000);
}

/** Fetches the state, or returns the reason why that failed. */
async function ask(): Promise<State | string> {
  try {
    // Build the address without credentials: `fetch` refuses an address that has the token in it.
    const address = new URL(`api/state?${past.query}`, location.origin + location.pathname);
    const response = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.status === 401) return 'Picket wants another token: reload the page';
    return response.ok ? ((await response.json()) as State) : `Picket answers with status ${response.status}`;
  } catch {
    return 'Picket does not answer';
  }
}

async function poll(): Promise<void> {
  const answer = await ask();
  document.body.classList.toggle('stale', typeof answer === 'string');
  if (typeof answer === 'string') return showDisconnected(answer, state);
  past.take((state = answer));
  show(state);
}

for (const control of [span, theme]) {
  control.value = localStorage.getItem(control.id) ?? control.value;
  control.addEventListener('change', () => (localStorage.setItem(control.id, control.value), draw()));
}
byId('rule').addEventListener('change', () => void poll());
draw();
for (;;) await Promise.all([poll(), new Promise((resolve) => setTimeout(resolve, POLL_MS))]);
