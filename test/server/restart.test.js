import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { certificate } from '../support/certificate.js';
import { Client, Load, rawClient, requestText } from '../support/clients.js';
import {
  asPid1,
  command,
  eventually,
  fixture,
  isAlive,
  needs,
  needsProc,
  onTerminal,
  quote,
} from '../support/program.js';
import { rejection } from '../support/scope.js';
import { Deploy, TCP } from './deploy.js';

const get = async (target, path) => (await new Client(target, { keepAlive: false }).get(path)).body;

describe('restart', () => {
  it('twenty times under load loses nothing, on TCP, TLS and a unix socket in one process', async function () {
    needsProc(this);
    const deploy = new Deploy();
    deploy.release({ listen: [TCP, { ...TCP, tls: certificate() }, { path: deploy.socket }] });
    const targets = await deploy.start();
    targets[1].secure = true;
    const descriptors = await get(targets[0], '/fds');
    const loads = targets.flatMap((target) =>
      [true, false].map((keepAlive) => new Load(target, { clients: 4, keepAlive })),
    );

    for (let n = 2; n <= 21; n++) {
      const old = await deploy.release().restart();
      await Promise.all(
        loads.map((load) => load.until(() => load.bodies.has(`v${n} ${deploy.pid}`))),
      );
      await deploy.program.printed(`closed ${old} restart`);
    }
    for (const load of loads) expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });

    await deploy.program.printed(`closed ${await deploy.restart()} restart`);
    expect(await get(targets[0], '/fds')).to.equal(descriptors);
    expect(await deploy.stop()).to.include({ status: 0, stderr: '' });
    expect(
      fs.readdirSync(deploy.folder).filter((name) => !/^(v\d+|current|node_modules)$/.test(name)),
    ).to.eql([]);
  }).timeout(120_000);

  it('starts the same command, also from a folder that was reached through the symlink', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const cwd = `${deploy.folder}/current`;
    const [target] = await deploy.start([process.execPath, '--no-warnings', 'app.mjs', 'one'], {
      cwd,
      env: { PWD: cwd },
    });
    const old = await deploy.release().restart();
    await deploy.program.exited;
    expect(await get(target)).to.equal(`v2 ${deploy.pid}`);
    expect(deploy.program.lines.filter((line) => line.startsWith('starting'))).to.eql([
      `starting ${old} false one --no-warnings`,
      `starting ${deploy.pid} true one --no-warnings`,
    ]);
  });

  it("passes neither sockets nor variables to the program's own children", async function () {
    needsProc(this);
    const deploy = new Deploy();
    const [target] = await deploy.release({ listen: [TCP, { path: deploy.socket }] }).start();
    await deploy.restart();
    await deploy.program.exited;
    expect(await get(target, '/child'))
      .to.include('PATH=')
      .and.not.to.match(/EXIT_CLOSER|socket:/);
  });

  it('closes the sockets that the successor does not claim, and removes their files', async () => {
    const deploy = new Deploy();
    const targets = await deploy.release({ listen: [TCP, TCP, { path: deploy.socket }] }).start();
    await deploy.release({ listen: [TCP] }).restart();
    await deploy.program.exited;
    expect(await get(targets[0])).to.match(/^v2/);
    expect((await rejection(get(targets[1]))).code).to.equal('ECONNREFUSED');
    expect(fs.existsSync(deploy.socket)).to.equal(false);
  });

  for (const [fault, code, why] of [
    ['syntax', 'FAILED', 'ended with status 1 before it was ready'],
    ['crash', 'FAILED', 'ended with status 1 before it was ready'],
    ['hang', 'TIMEOUT', 'was not ready within 1000 ms'],
    ['block', 'TIMEOUT', 'was not ready within 1000 ms'],
    ['block, with its channel closed', 'TIMEOUT', 'was not ready within 1000 ms'],
  ]) {
    it(`serves on after a bad deploy (${fault}), says why, and can restart later`, async () => {
      const deploy = new Deploy();
      const timeout = code === 'TIMEOUT' ? 1000 : undefined;
      const targets = await deploy
        .release({ listen: [TCP, { path: deploy.socket }], delay: 1e6 })
        .start();
      const loads = targets.map((target) => new Load(target, { clients: 4, keepAlive: false }));
      const rejected = deploy
        .release({ fault, timeout })
        .hangUp(new RegExp(`^(?:.*starting (\\d+))?.*rejected ERR_CLOSER_RESTART_${code}`, 's'));
      if (timeout) await deploy.allowTimeout();
      const [, successor] = await rejected;
      await deploy.program.printed(`restart failed, serving on: the successor ${why}`, 'stderr');
      // A successor with a syntax error never prints its pid.
      if (fault !== 'syntax') expect(isAlive(successor)).to.equal(false);
      for (const target of targets) expect(await get(target)).to.equal(`v1 ${deploy.pid}`);

      await deploy.release().restart();
      for (const load of loads) await load.until(() => load.bodies.has(`v3 ${deploy.pid}`));
      for (const load of loads) expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
    });
  }

  for (const [title, signal, status] of [
    ['a shutdown', 'SIGTERM', 'SIGTERM'],
    ['process.exit()', 'SIGUSR2', 0],
  ]) {
    it(`takes the successor with it at ${title}`, async () => {
      const deploy = new Deploy();
      await deploy.release({ listen: [{ path: deploy.socket }] }).start();
      const [, successor] = await deploy.release({ fault: 'hang' }).hangUp(/listening (\d+)/);
      const ended = await deploy.stop(signal);
      expect(ended).to.include({ status, stderr: '' });
      expect(ended.lines.includes(`closed ${successor} close`)).to.eql(true);
      expect(fs.existsSync(deploy.socket)).to.eql(false);
    });
  }

  for (const fault of ['does not confirm', 'is not asked to confirm']) {
    it(`fails with a peer of another protocol, and serves on (${fault})`, async () => {
      const deploy = new Deploy().release({ listen: [TCP] });
      const [target] = await deploy.start();
      await deploy.release({ fault }).hangUp(/rejected/);
      expect(await get(target)).to.equal(`v1 ${deploy.pid}`);
      expect((await deploy.stop()).stderr).to.include('speaks another protocol');
    });
  }

  it('leaves stdout non-blocking, after a bad deploy and after a good one', async function () {
    needsProc(this);
    const deploy = new Deploy().release({ listen: [TCP] });
    const [target] = await deploy.start();
    await get(target, '/log');
    await deploy.release({ fault: 'crash' }).hangUp(/rejected/);
    expect(await get(target, '/blocking')).to.equal('false');
    await deploy.release().restart();
    await deploy.program.exited;
    expect(await get(target, '/blocking')).to.equal('false');
    deploy.program.child.stdout.pause();
    for (let n = 0; n < 300; n++) expect(await get(target, '/log')).to.match(/^v3/);
  });

  it('reads --env-file anew, and keeps what the host and the program have set', async function () {
    // Without /proc, a variable that the host and the file give the same value passes for the file's.
    needsProc(this);
    const deploy = new Deploy().release({ listen: [TCP] });
    const file = `${deploy.folder}/.env`;
    fs.writeFileSync(file, 'SECRET=first\nOUTER=same');
    const words = [process.execPath, `--env-file=${file}`, deploy.script];
    const [target] = await deploy.start(words, { env: { OUTER: 'same' } });
    for (const [text, secret] of [
      ['SECRET=second\nOUTER=of the file', 'second'],
      ['', 'undefined'],
    ]) {
      fs.writeFileSync(file, text);
      await deploy.program.printed(`closed ${await deploy.restart()} restart`);
      expect(await get(target, '/env')).to.equal(`${secret} same set by the first`);
    }
  });

  for (const [signal, seen] of [
    ['SIGHUP', /got SIGHUP/],
    ['SIGURG', /asked again/],
  ]) {
    for (const fault of [undefined, 'late']) {
      it(`starts the code of a call that came while a ${fault ? 'bad' : 'good'} successor was starting (${signal})`, async () => {
        const deploy = new Deploy().release({ listen: [TCP] });
        const gate = `${deploy.folder}/gate`;
        const [target] = await deploy.start();
        await deploy.release({ gate, fault }).hangUp(/listening/);
        const from = deploy.release().program.stdout.length;
        process.kill(deploy.pid, signal);
        await deploy.program.until(() => seen.test(deploy.program.stdout.slice(from)));
        fs.writeFileSync(gate, '');
        expect(await eventually(async () => (await get(target)).startsWith('v3'))).to.equal(true);
      });
    }
  }

  describe('with an idle connection', () => {
    async function handedOver(settings) {
      const deploy = new Deploy().release({ listen: [TCP], options: {}, ...settings });
      const socket = await rawClient((await deploy.start())[0]);
      await socket.send(requestText('/'));
      await socket.received('v1');
      await deploy.restart();
      return { socket, program: deploy.program };
    }

    it('keeps it beyond the idle grace, until its next reply says close', async () => {
      const { socket, program } = await handedOver({ keepAliveTimeout: 1e6 });
      await sleep(1000);
      await socket.send(requestText('/'));
      expect(await socket.ended).to.equal('closed');
      expect(socket.text).to.match(/keep-alive.*Connection: close.*v1/s);
      expect(await program.exited).to.equal(0);
    });

    for (const [limit, settings] of Object.entries({
      keepAliveTimeout: { keepAliveTimeout: 500, configure: { timeout: 1e7 } },
      "the drain's time": { keepAliveTimeout: 1e6, configure: { drainTimeout: 700 } },
      'an idleGrace of its own': {
        keepAliveTimeout: 1e6,
        configure: { timeout: 1e7 },
        options: { idleGrace: 10 },
      },
    })) {
      it(`closes it at ${limit}, with no failure`, async () => {
        const { socket, program } = await handedOver(settings);
        expect(await socket.ended).to.eql('closed');
        expect(await program.exited).to.eql(0);
        expect(program.stderr).to.eql('');
      });
    }
  });

  it('logs a handover to info, with both pids', async () => {
    const deploy = new Deploy().release({ listen: [TCP], info: true });
    await deploy.start();
    const old = await deploy.restart();
    await deploy.program.printed(`process ${old} has handed over to ${deploy.pid}`);
  });

  it('is not what the example does when its terminal closes', async function () {
    const words = command('examples/deploy/server.js');
    const terminal = onTerminal(this, `exec ${quote(words)}`, { env: { PORT: 0 } });
    const [, pid, port] = await terminal.printed(/(\d+) is listening on (\d+)/);
    terminal.kill('SIGKILL');
    expect(await eventually(() => !isAlive(pid))).to.equal(true);
    expect((await rejection(get({ port }))).code).to.equal('ECONNREFUSED');
  });

  it('refuses a handover of a version that it cannot read', async () => {
    const env = { EXIT_CLOSER_HANDOVER: JSON.stringify({ version: 99, pid: process.pid }) };
    const { status, stderr } = await new Deploy().release({ listen: [] }).launch(undefined, { env })
      .ended;
    expect(status).to.equal(1);
    expect(stderr).to.include('speaks another protocol');
  });
});

describe('restart, where it cannot work', () => {
  const start = fixture('test/server/fixtures/restart-refused.js');
  const pm2 = start.with({ env: { pm_id: '0' }, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });

  function underInit(context) {
    needsProc(context);
    needs(context, 'tini', '--version');
    return asPid1(context, ['tini', '--', ...start.command()]);
  }

  function underHiddenPid1(context, setUp) {
    needsProc(context);
    const mounts = 'mount -t proc -o hidepid=2 proc /proc && mount -t tmpfs tmpfs /run';
    needs(context, 'unshare', '--mount', '--pid', '--fork', 'sh', '-c', mounts);
    const line = `${mounts} && ${setUp}; unset INVOCATION_ID; "$@"; exit`;
    return asPid1(context, ['--mount', 'sh', '-c', line, 'sh', ...start.command('nobody')]);
  }

  const underHiddenInit = (context) => underHiddenPid1(context, ': >/run/podman-init');

  it('warns under a PID 1 that hidepid hides, which may be an init', async function () {
    await underHiddenPid1(this, ':').printed(
      /PID 1 is the parent and is hidden.*rolling update/,
      'stderr',
    );
  });

  for (const [where, launch, advice] of [
    ["under a container's init that hidepid hides", underHiddenInit, 'rolling update'],
    ['as PID 1', (context) => asPid1(context, start.command()), 'rolling update'],
    ['in a cluster worker', () => start('cluster'), 'primary'],
    ['in a worker thread', () => start('thread'), 'main thread'],
    ['under pm2', () => pm2(), 'pm2 reload'],
    [
      'under supervisord',
      () => start.with({ env: { SUPERVISOR_ENABLED: '1' } })(),
      'supervisorctl',
    ],
    ["under a container's init", underInit, 'rolling update'],
    ['with process.platform set to win32', () => start('windows'), 'service manager'],
  ]) {
    it(`rejects ${where}, and says what to use`, async function () {
      expect((await launch(this).ended).stdout).to.match(
        new RegExp(`^ERR_CLOSER_RESTART_UNSUPPORTED .*${advice}`),
      );
    });
  }

  it('rejects during a shutdown', async () => {
    expect((await start('stopping').ended).stdout).to.match(/^ERR_CLOSER_STOPPING/);
  });
});
