// Kills and starts real servers.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../support/command';

/** For servers at other addresses: a program that takes `kill NAME` and `up NAME`. */
const SERVICES = process.env.SERVICES ?? join(ROOT, 'scripts/services');

export const services = (command, name) => promisify(execFile)(SERVICES, [command, name]);
