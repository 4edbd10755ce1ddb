// npm run bench -- [measure ...]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { ROOT } from '../support/program.js';
import { growth } from './growth.js';
import * as ofProcess from './process.js';
import * as ofServer from './server.js';

const measures = { ...ofProcess, ...ofServer, growth };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measures);
const unknown = names.find((name) => !Object.hasOwn(measures, name));
if (unknown)
  throw new Error(`no measure ${unknown}; there are ${Object.keys(measures).join(', ')}`);

// The library is measured as users get it: packed, and installed beside its peers.
const cwd = import.meta.dirname;
const npm = (...args) => execFileSync('npm', [...args, '--silent'], { cwd, encoding: 'utf8' });
const tarball = npm('pack', ROOT).trim().split('\n').at(-1);
npm('install', '--no-save', '--ignore-scripts', `./${tarball}`);
fs.rmSync(`${cwd}/${tarball}`);

console.log(
  `Node ${process.version}, ${os.type()}, ${os.cpus().length} x ${os.cpus()[0].model}. Medians.`,
);
for (const name of names) await measures[name]();
