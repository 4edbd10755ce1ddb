import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'chai';
import { runCleanups, tempFolder } from '../support/cleanup.js';
import { blocksOf, deployFile } from '../support/docs.js';
import { ROOT } from '../support/program.js';
import { firstRelease } from '../support/releases.js';
import { installPackage, runInGuest } from './guest.js';

const HALF_AN_HOUR = 1_800_000;

/** The guest's /srv: a folder for each release of the program. */
function releases(context) {
  const files = tempFolder();
  for (const name of ['v1', 'v2', 'broken', 'mute', 'cluster', 'first']) {
    const folder = `${files}/app/${name}`;
    installPackage(folder, name === 'first' ? firstRelease(context) : ROOT);
    fs.copyFileSync(`${import.meta.dirname}/fixtures/server.js`, `${folder}/server.js`);
    fs.writeFileSync(`${folder}/package.json`, '{ "type": "module" }');
  }
  return files;
}

/** The unit that the first release's docs gave, which people have copied. */
function copiedUnit() {
  const page = execFileSync('git', ['-C', ROOT, 'show', 'a1f8d59:docs/deploying.md']);
  return /# app\.service\n.*?(?=```)/s.exec(page)[0];
}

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
  rollback: ['a stop after a rollback to the first release drains', 'first 1 success'],
  watchdog: ['the watchdog is fed across a reload, until the event loop blocks', '0 1'],
  cluster: ['a cluster worker that is recycled says nothing for the unit', 'active'],
};
const ALL = Object.keys(CASES);

for (const [version, suite, units] of [
  [257, 'trixie', { app: ALL, copied: ALL.slice(0, 3) }],
  [252, 'bookworm', { 'app-252': ALL.slice(0, 6) }],
]) {
  describe(`under systemd ${version}`, () => {
    let notes;
    before(async function () {
      this.timeout(HALF_AN_HOUR);
      const files = releases(this);
      for (const unit of Object.keys(units)) {
        const text = unit === 'copied' ? copiedUnit() : deployFile(`${unit}.service`);
        fs.writeFileSync(`${files}/${unit}.service`, text);
      }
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

describe('under Docker, with the documented Dockerfile', () => {
  it('docker stop drains and a restart is refused, with and without --init', async function () {
    if (!process.env.TEST_DOCKER) {
      this.test.title += ' (skipped: it is slow, and runs with TEST_DOCKER=1)';
      this.skip();
    }
    const files = releases(this);
    const { code } = blocksOf('docs/deploying.md').find(
      ({ language }) => language === 'dockerfile',
    );
    fs.writeFileSync(`${files}/app/v1/Dockerfile`, code);
    const packages = ['docker.io', 'docker-cli'];
    const notes = await runInGuest({ suite: 'trixie', packages, files, script: 'docker.sh' });
    expect(notes['init.false'], notes.log).to.eql('app 143 1 cannot work as PID 1');
    expect(notes['init.true'], notes.log).to.eql("app 143 1 cannot work under a container's init");
  }).timeout(HALF_AN_HOUR);
});
