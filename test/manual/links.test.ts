import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PROBLEM_KINDS } from '../../src/base/problem-kinds';
import { ROOT } from '../support/command';
import { PAGES } from './pages';

const anchorsOf = (path) =>
  [...(PAGES.find(({ page }) => page === path)?.text.matchAll(/^#+ (.*)/gm) ?? [])].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = ({ page, text }) =>
  [...text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    path: path ? join(dirname(page), path) : page,
    anchor,
  }));

test.each(PAGES)('the links of $page lead somewhere', (page) => {
  const isBroken = ({ path, anchor }) => !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor));
  expect(linksOf(page).filter(isBroken)).toEqual([]);
});

test('the README links to every page', () => {
  const [readme, ...others] = PAGES;
  expect(linksOf(readme).map(({ path }) => path)).toEqual(expect.arrayContaining(others.map(({ page }) => page)));
});

test('the manual lists every kind of problem', () => {
  const page = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8');
  expect(Object.keys(PROBLEM_KINDS).filter((kind) => !page.includes(`\`${kind}\``))).toEqual([]);
});
