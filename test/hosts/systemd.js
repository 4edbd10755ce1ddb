import fs from 'node:fs';
import { expect } from 'chai';
import { runCleanups } from '../support/cleanup.js';
import { deployFile } from '../support/docs.js';
import { HALF_AN_HOUR, runInGuest } from './guest.js';
import { releases } from './releases.js';

const CASES = {
  stop_after_reload: ['a stop after a reload drains', 'v2 1 success'],
  stop_in_overlap: ['a stop while the predecessor drains lets both finish', 'v1 2 success'],
  crash_in_overlap: ['a successor that crashes meanwhile is restarted', 'v1 1 v2'],
  reload_waits: ['a reload returns when the successor is the main process', 'active []'],
  bad_deploy: [
    'a reload of a bad deploy leaves the old process, and the status says why',
    'active v1 Restart failed, serving on: the successor ended with status 1 before it was ready',
  ],
  mute_successor: [
    'a successor that cannot tell systemd is a bad deploy',
    'active v1 Restart failed, serving on: the successor could not tell systemd of itself',
  ],
  watchdog: ['the watchdog is fed across a reload, until the event loop blocks', '0 1'],
  cluster: ['a cluster worker that is recycled says nothing for the unit', 'active'],
};
export const ALL = Object.keys(CASES);

/** `units` has the cases of each unit. Each guest has a test file of its own, so that they run side by side. */
export function describeSystemd(version, suite, units) {
  describe(`under systemd ${version}`, () => {
    let notes;
    before(async function () {
      this.timeout(HALF_AN_HOUR);
      const files = releases();
      for (const unit of Object.keys(units))
        fs.writeFileSync(`${files}/${unit}.service`, deployFile(`${unit}.service`));
      const args = Object.entries(units).map(([unit, cases]) => `${unit}:${cases}`);
      notes = await runInGuest({ suite, files, script: 'systemd.sh', args }).finally(runCleanups);
      expect(notes.version, notes.log).to.include(`systemd ${version}`);
    });

    for (const [unit, cases] of Object.entries(units)) {
      for (const name of cases) {
        const [title, expected] = CASES[name];
        it(`${unit}.service: ${title}`, () => {
          const log = notes.log.slice(notes.log.indexOf(`${unit}.${name}`)).slice(0, 1500);
          expect(notes[`${unit}.${name}`], log).to.equal(expected);
        });
      }
    }
  });
}
