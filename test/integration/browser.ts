// A page of Chromium for each test. A script error, or a request to another host, fails the test.
import { join } from 'node:path';
import puppeteer from 'puppeteer-core';
import { CHROMIUM } from './servers';

export let page;
let browser, faults;
beforeAll(async () => (browser = await puppeteer.launch({ executablePath: CHROMIUM, args: ['--no-sandbox'] })));
afterAll(() => browser.close());
beforeEach(async () => {
  [page, faults] = [await browser.newPage(), []];
  await page.setViewport({ width: 1400, height: 900 });
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));
  page.on('request', (request) => new URL(request.url()).hostname === '127.0.0.1' || faults.push(request.url()));
});
afterEach(() => page.close().then(() => expect(faults).toEqual([])));

export const textOf = (selector) => page.$eval(selector, (element) => element.textContent);
export const sees = (selector, text) =>
  page.waitForFunction((a, b) => document.querySelector(a)?.textContent.includes(b), { polling: 50 }, selector, text);
export const picture = (name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
export const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
