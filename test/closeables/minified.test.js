import fs from 'node:fs';
import { expect } from 'chai';
import { minifiers } from '../support/minifiers.js';
import { testScope } from '../support/scope.js';

const source = fs.readFileSync(`${import.meta.dirname}/fixtures/callbacks.js`, 'utf8');
const builds = {
  'as written': source,
  esbuild: minifiers.esbuild(source),
  terser: minifiers.terser(source),
};

/** Binds what `make` gives, and tells what came of it. */
async function outcomeOf(make) {
  const { scope, logs } = testScope({ timeout: 1000 });
  const notes = [];
  let isClosed = false;
  const server = {
    listeners: [() => {}],
    note: (first) => void notes.push(first),
    close: (callback) => void setTimeout(() => ((isClosed = true), callback?.call?.()), 5),
  };
  scope.bind(...make(server));
  const { ok } = await scope.close();
  const isWarned = logs.some((line) => line.includes('{ callback: true }'));
  return { ok, isClosed, isWarned, gotFunction: notes.includes('function') };
}

for (const [build, code] of Object.entries(builds)) {
  const cases = await import(`data:text/javascript,${encodeURIComponent(code)}`);
  const isMinified = code !== source;

  describe(`bind, with a callback or without (${build})`, () => {
    for (const [group, title, expected] of [
      ['awaited', 'awaits', { isClosed: true, isWarned: false }],
      [
        'warned',
        isMinified ? 'warns of' : 'awaits',
        { isClosed: !isMinified, isWarned: isMinified },
      ],
      ['alwaysWarned', 'warns of', { isWarned: true }],
      [
        'plain',
        'gives no callback to',
        { gotFunction: false, ...(!isMinified && { isWarned: false }) },
      ],
      ['silent', 'says nothing of', { gotFunction: false, isWarned: false }],
    ]) {
      for (const [name, make] of Object.entries(cases[group])) {
        it(`${title} ${name}`, async () => {
          expect(await outcomeOf(make)).to.include({ ok: true, ...expected });
        });
      }
    }
  });
}

describe('a short name that is declared again', () => {
  for (const body of [
    'all.forEach(e=>e())',
    'all.forEach((t,e)=>e?.call&&e())',
    'all.forEach(function(e){e()})',
    'for(const e of all)e()',
    'for(let t=0,e=all[0];t<1;t++)e()',
    '{const{0:e}=all;e()}',
    '{const[e]=all;e()}',
    '{function e(){}e()}',
    'try{throw all[0]}catch(e){e()}',
  ]) {
    it(`is no callback, and draws the warning: ${body}`, async () => {
      const make = new Function(
        's',
        `const all=s.listeners;return function(e){s.note(typeof e);${body}}`,
      );
      for (const wrap of [(hook) => hook, (close) => ({ close })]) {
        const outcome = await outcomeOf((server) => [wrap(make(server))]);
        expect(outcome).to.include({ ok: true, gotFunction: false, isWarned: true });
      }
    });
  }
});
