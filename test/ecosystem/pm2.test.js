import fs from 'node:fs';
import { expect } from 'chai';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { freePort, Load } from '../support/clients.js';
import { deployFile } from '../support/docs.js';
import { Program, ROOT } from '../support/program.js';
import { BIN } from './support.js';

describe('pm2, with the file from the docs', () => {
  async function startApp(settings) {
    const cwd = tempFolder();
    const port = await freePort();
    const env = {
      PM2_HOME: `${cwd}/home`,
      PM2_DISCRETE_MODE: 'true',
      PM2_DISABLE_VERSION_CHECK: 'true',
      PORT: port,
    };
    async function pm2(...args) {
      const program = new Program([`${BIN}/pm2`, ...args], { cwd, env });
      expect(await program.exited, program.stderr).to.equal(0);
    }
    fs.writeFileSync(`${cwd}/docs.cjs`, deployFile('ecosystem.config.cjs'));
    const [app] = (await import(`${cwd}/docs.cjs`)).default.apps;
    const files = {
      script: `${ROOT}examples/deploy/server.js`,
      out_file: 'out',
      error_file: 'err',
      merge_logs: true,
    };
    // pm2 gives up waiting for `ready` at listen_timeout. The test's own time limit comes first.
    const config = { apps: [{ ...app, ...files, listen_timeout: 1e6, ...settings }] };
    fs.writeFileSync(`${cwd}/pm2.json`, JSON.stringify(config));
    afterTest(() => pm2('kill'));
    await pm2('start', 'pm2.json');
    const closed = () =>
      [...fs.readFileSync(`${cwd}/out`, 'utf8').matchAll(/database closed in (\d+)/g)].map(
        (match) => match[1],
      );
    return { pm2, port, closed, errors: () => fs.readFileSync(`${cwd}/err`, 'utf8') };
  }

  for (const [title, settings] of [
    ['SIGINT', { shutdown_with_message: false }],
    ['shutdown_with_message', {}],
  ]) {
    it(`reloads two cluster workers under load by ${title}, loses nothing and runs every hook`, async () => {
      const { pm2, port, closed, errors } = await startApp(settings);
      const loads = [true, false].map(
        (keepAlive) => new Load({ port }, { clients: 10, keepAlive }),
      );
      const seen = loads[1].bodies;
      await loads[1].until(() => seen.size === 2);
      await pm2('reload', 'app');
      await loads[1].until(() => seen.size === 4);
      for (const load of loads) expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
      await pm2('stop', 'app');
      expect(closed()).to.have.members([...seen.keys()]);
      expect(errors()).to.equal('');
    }).timeout(90_000);
  }

  for (const exec_mode of ['fork', 'cluster']) {
    it(`stops an unchanged application under auto by shutdown_with_message (${exec_mode})`, async () => {
      const { pm2, errors } = await startApp({
        script: `${ROOT}test/ecosystem/fixtures/plain-server.cjs`,
        node_args: `--require ${ROOT}dist/auto.cjs`,
        env: { EXIT_CLOSER_LOG: 'text' },
        exec_mode,
        instances: 1,
      });
      await pm2('stop', 'app');
      expect(errors()).to.include('closing: SIGINT');
    });
  }

  it('stops a fork by shutdown_with_message', async () => {
    const { pm2, closed, errors } = await startApp({
      exec_mode: 'fork',
      instances: 1,
      shutdown_with_message: true,
    });
    await pm2('stop', 'app');
    expect(closed().length).to.eql(1);
    expect(errors()).to.eql('');
  });
});
