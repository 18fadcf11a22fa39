// The manual's pages, and the blocks of code in them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/command';

const inDocs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));

export const PAGES = ['README.md', 'examples/README.md', ...inDocs.map((name) => `docs/${name}`)].map((page) => ({
  page,
  text: readFileSync(join(ROOT, page), 'utf8'),
}));

export const blocksOf = (language) =>
  PAGES.flatMap(({ page, text }) =>
    [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(({ 1: code, index }) => ({
      page,
      line: text.slice(0, index).split('\n').length,
      code,
    })),
  );

/** The whole pipelines as files, by name. Of two with one name, the page's own counts, else the first. */
export function pipelinesFor(own) {
  const all = blocksOf('yaml').reverse();
  const named = [...all, ...all.filter(({ page }) => page === own)].map(({ code }) => [
    /^name: (.*)/m.exec(code),
    code,
  ]);
  return Object.fromEntries(named.filter(([name]) => name).map(([name, code]) => [`${name[1]}.yaml`, code]));
}
