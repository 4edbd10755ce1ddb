import fs from 'node:fs';
import { expect } from 'chai';
import { blocksOf } from '../support/docs.js';
import { HALF_AN_HOUR, runInGuest } from './guest.js';
import { releases } from './releases.js';

describe('under Docker, with the documented Dockerfile', () => {
  it('docker stop drains and a restart is refused, with and without --init', async function () {
    if (!process.env.TEST_DOCKER) {
      this.test.title += ' (skipped: it is slow, and runs with TEST_DOCKER=1)';
      this.skip();
    }
    const files = releases();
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
