// A pipeline that serves HTTP for the length of one test.
import { start } from '../../src';
import { scratch } from '../support/scratch';

const services = [];
afterEach(() => Promise.all(services.splice(0).map((service) => service.stop())));

export const flood = {
  name: 'flood',
  by: 'ip',
  window: { rolling: '5m' },
  values: { attempts: 'count()' },
  alert: { when: 'attempts >= 2', severity: 'high', message: '{attempts} attempts on {ip}' },
};

export async function served(more = {}) {
  const service = await start(
    { name: 'watched', source: 'push', rules: flood, http: { port: 0 }, ...more },
    { state: scratch()() },
  );
  services.push(service);
  return service;
}

export const attack = (ip, count = 2) => Array.from({ length: count }, (_, n) => ({ '@timestamp': Date.now(), ip, n }));
