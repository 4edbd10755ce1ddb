import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect } from 'chai';
import { Client, freePort } from '../support/clients.js';
import {
  command,
  eventually,
  fixture,
  isAlive,
  needs,
  needsProc,
  Program,
  quote,
  ROOT,
} from '../support/program.js';
import { Deploy, TCP } from './deploy.js';

const get = async (target, path) => (await new Client(target, { keepAlive: false }).get(path)).body;

const hosted = fixture('test/server/fixtures/hosted.js');

describe('with systemd', () => {
  beforeEach(function () {
    needsProc(this);
    needs(this, 'systemd-socket-activate', '--version');
  });

  /** systemd-socket-activate listens, and becomes the program at the first connection. */
  async function activate(deploy, ...addresses) {
    const listens = addresses.flatMap((address) => ['-l', address]);
    const program = deploy.launch([
      'systemd-socket-activate',
      ...listens,
      // It prints this path, and Node's own may hold the package's name, as a warning of ours does.
      `/proc/${process.pid}/exe`,
      deploy.script,
    ]);
    await program.printed(`as ${2 + addresses.length}.`, 'stderr');
  }

  it('takes each activated socket by its address, hands it on, and leaves its file', async () => {
    const deploy = new Deploy();
    const ports = [await freePort(), await freePort()];
    deploy.release({ listen: [{ path: deploy.socket }, { port: ports[1] }, { port: ports[0] }] });
    await activate(deploy, `127.0.0.1:${ports[0]}`, `127.0.0.1:${ports[1]}`, deploy.socket);
    expect(await get({ port: ports[0] })).to.match(/^v1/);
    const targets = await deploy.serving();
    expect(targets).to.eql([{ path: deploy.socket }, { port: ports[1] }, { port: ports[0] }]);
    expect(await get(targets[0], '/child')).not.to.match(/LISTEN_|socket:/);

    await deploy.release().restart();
    await deploy.program.exited;
    for (const target of targets) expect(await get(target)).to.match(/^v2/);
    expect((await deploy.stop()).stderr).not.to.include('exit-closer');
    expect(fs.existsSync(deploy.socket)).to.equal(true);
  });

  it("takes the unit's socket for another address too, with a warning", async () => {
    const [port, other] = [await freePort(), await freePort()];
    const deploy = new Deploy().release({ listen: [{ ...TCP, port: other }] });
    await activate(deploy, `127.0.0.1:${port}`);
    expect(await get({ port })).to.match(/^v1/);
    await deploy.program.printed(
      `asked for ${other}, and takes systemd's socket on ${port}`,
      'stderr',
    );
  });

  it('serves on two sockets that share a port, and hands both on', async () => {
    const port = await freePort();
    const targets = ['127.0.0.1', '127.0.0.2'].map((host) => ({ host, port }));
    const deploy = new Deploy().release({ listen: [{ port }] });
    await activate(deploy, ...targets.map(({ host }) => `${host}:${port}`));
    for (const target of targets) expect(await get(target)).to.match(/^v1/);
    await deploy.serving();
    await deploy.release().restart();
    await deploy.program.exited;
    for (const target of targets) expect(await get(target)).to.match(/^v2/);
    expect((await deploy.stop()).stderr).not.to.include('exit-closer');
  });

  it('gives each of two such sockets to the listen that names its host', async () => {
    const port = await freePort();
    const hosts = ['127.0.0.1', '127.0.0.2'];
    const listens = hosts.flatMap((host) => ['-l', `${host}:${port}`]);
    await new Program([
      'systemd-socket-activate',
      ...listens,
      ...hosted.command('byHost', port),
    ]).printed('as 4.', 'stderr');
    for (const host of hosts) expect(await get({ host, port })).to.equal(host);
  });

  for (const kind of ['tcp', 'udp']) {
    it(`leaves a socket alone that the program uses unseen, and closes one that nobody does (${kind})`, async function () {
      needs(this, 'python3', '--version');
      const ports = [await freePort(), await freePort(), await freePort()];
      const sockets = [kind, 'tcp', 'tcp'].map((each, at) => `${each}:${ports[at]}`);
      const program = new Program([
        'python3',
        `${ROOT}test/server/fixtures/inherit.py`,
        ...sockets,
        '--',
        ...hosted.command('hidden', kind),
      ]);
      await program.printed('ready');
      expect(await get({ port: ports[1] })).to.equal('ours');
      expect(await get({ port: ports[2] }).catch(({ code }) => code)).to.equal('ECONNREFUSED');
      if (kind === 'tcp') expect(await get({ port: ports[0] })).to.equal('own');
      else
        await once(
          spawn('bash', ['-c', `echo -n hello >/dev/udp/127.0.0.1/${ports[0]}`]),
          'exit',
        ).then(() => program.printed('got hello'));
      expect(await program.stop()).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }

  it('refuses a LISTEN_FDS that names more sockets than there are', async () => {
    const line = `LISTEN_PID=$$ LISTEN_FDS=999999999 exec ${quote(hosted.command('byHost', 0))}`;
    const { status, stderr } = await new Program(['sh', '-c', line]).ended;
    expect(status).to.equal(1);
    expect(stderr).to.include('LISTEN_FDS must be');
  });

  it('ignores sockets that were meant for another process', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const [target] = await deploy.start(undefined, { env: { LISTEN_FDS: '1', LISTEN_PID: '1' } });
    expect(await get(target)).to.match(/^v1/);
  });

  /** A socket that stands for systemd's. Its program prints each message. */
  async function manage(deploy) {
    const NOTIFY_SOCKET = `${deploy.folder}/notify`;
    const reader = command('test/server/fixtures/notify-socket.js');
    const manager = new Program([
      'systemd-socket-activate',
      '--datagram',
      '-l',
      NOTIFY_SOCKET,
      ...reader,
    ]);
    await manager.printed('Listening', 'stderr');
    return { manager, env: { NOTIFY_SOCKET } };
  }

  it('sends READY and MAINPID for each good process, and STOPPING only at the final exit', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const { manager, env } = await manage(deploy);
    await deploy.start(undefined, { env });
    await deploy.release({ fault: 'crash' }).hangUp(/rejected/);
    const first = await deploy.release().restart();
    expect(await deploy.program.exited).to.equal(0);
    expect((await deploy.stop()).stderr).not.to.include('systemd-notify');
    await manager.printed('STOPPING');
    expect(manager.lines.map((line) => line.replace(/USEC=\d+/, 'USEC=n'))).to.eql([
      `READY=1 MAINPID=${first}`,
      'RELOADING=1 MONOTONIC_USEC=n STATUS=Reloading',
      `READY=1 MAINPID=${first} STATUS=Restart failed, serving on: the successor ended with status 1 before it was ready`,
      'RELOADING=1 MONOTONIC_USEC=n STATUS=Reloading',
      `READY=1 MAINPID=${deploy.pid} STATUS=`,
      'STOPPING=1',
    ]);
  });

  for (const [fault, why] of [
    ['mute', 'could not tell systemd'],
    ['block', 'was not ready'],
  ]) {
    it(`serves on, and ends a successor that is no good (${fault})`, async () => {
      const deploy = new Deploy();
      deploy.release({ listen: [{ path: deploy.socket }] });
      const [target] = await deploy.start(undefined, await manage(deploy));
      const timeout = fault === 'block' ? 1500 : undefined;
      const rejected = deploy
        .release({ fault, timeout })
        .hangUp(/^(?:.*starting (\d+))?.*rejected/s);
      if (timeout) await deploy.allowTimeout();
      const [, successor] = await rejected;
      await deploy.program.printed(`serving on: the successor ${why}`, 'stderr');
      expect(await eventually(() => !isAlive(successor))).to.equal(true);
      expect(await get(target)).to.equal(`v1 ${deploy.pid}`);
    });
  }

  it('feeds the watchdog from each main process in turn', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const { manager, env } = await manage(deploy);
    const words = ['sh', '-c', 'WATCHDOG_PID=$$ exec "$@"', 'sh', process.execPath, deploy.script];
    await deploy.start(words, { env: { ...env, WATCHDOG_USEC: 600_000 } });
    await manager.printed('WATCHDOG=1');
    await deploy.restart();
    await deploy.program.exited;
    const fed = () => manager.stdout.split('WATCHDOG=1').length;
    const before = fed();
    await manager.until(() => fed() > before + 2);
    expect((await deploy.stop()).stderr).to.equal('');
  });

  it("does not let the watchdog's timer keep a process alive", async () => {
    const { env } = await manage(new Deploy());
    const program = hosted.with({ env: { ...env, WATCHDOG_USEC: 600_000 } })('ready');
    expect(await program.ended).to.include({ status: 0, stderr: '' });
  });

  it('gives a successor stdin, and variables whose names a shell would drop', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const env = { ...(await manage(deploy)).env, 'app.mode': 'a "b" $c', 'my-key': 'd=e' };
    const [target] = await deploy.start(undefined, { env });
    const first = await get(target, '/inherited');
    await deploy.restart();
    await deploy.program.exited;
    expect(first).to.include('a "b" $c d=e socket:');
    expect(await get(target, '/inherited')).to.equal(first);
  });

  it('hears nothing from a forked child', async () => {
    const { manager, env } = await manage(new Deploy());
    const { child } = await hosted.with({ env })('forks').ended;
    await manager.printed(`MAINPID=${child.pid}\nSTOPPING`);
    expect(manager.lines).to.eql([`READY=1 MAINPID=${child.pid}`, 'STOPPING=1']);
  });

  it("keeps the backlog of the unit's socket, also in a successor", async function () {
    needs(this, 'ss', '-V');
    const port = await freePort();
    const backlog = () => String(execFileSync('ss', ['-Hltn', `sport = :${port}`])).split(/ +/)[2];
    const deploy = new Deploy().release({ listen: [{ ...TCP, port }] });
    await activate(deploy, `127.0.0.1:${port}`);
    const ofUnit = backlog();
    await get({ port });
    await deploy.serving();
    await deploy.restart();
    expect(backlog()).to.equal(ofUnit).and.not.to.equal('511');
  });

  it('hears only the primary of a cluster', async () => {
    const { manager, env } = await manage(new Deploy());
    const program = new Program(command('examples/deploy/cluster.js'), {
      env: { ...env, PORT: 0 },
    });
    await program.printed(/is listening.*is listening/s);
    await manager.printed('READY');
    program.kill('SIGUSR2');
    await program.stop('SIGTERM', 'database closed');
    await manager.printed('STOPPING');
    expect(manager.lines).to.eql([`READY=1 MAINPID=${program.child.pid}`, 'STOPPING=1']);
  });

  for (const how of ['alone', 'beside listen']) {
    it(`leaves an activated socket and its variables to a program that uses them itself (${how})`, async () => {
      const port = await freePort();
      const words = ['systemd-socket-activate', '-l', `127.0.0.1:${port}`];
      const program = new Program([...words, ...hosted.command('ownSocket', how)]);
      await program.printed('as 3.', 'stderr');
      await get({ port });
      await program.printed('ready');
      expect(await get({ port })).to.equal('1');
    });
  }

  it('only warns if starting systemd-notify throws', async () => {
    const { status, stderr } = await hosted.with({ env: { NOTIFY_SOCKET: '/nobody' } })(
      'hugeEnvironment',
    ).ended;
    expect(status).to.eql(0);
    expect(/could not send READY=1.*E2BIG/.test(stderr)).to.eql(true);
  });

  it('warns of a restart under a unit with no notify socket', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    await deploy.start(undefined, { env: { INVOCATION_ID: 'abc', SYSTEMD_EXEC_PID: undefined } });
    await deploy.restart();
    await deploy.program.printed('has no notify socket', 'stderr');
  });

  for (const [title, env] of [
    ['missing', { PATH: '/nonexistent' }],
    ['failing', {}],
  ]) {
    it(`only warns of a ${title} systemd-notify`, async () => {
      const deploy = new Deploy().release({ listen: [TCP] });
      await deploy.start(undefined, { env: { NOTIFY_SOCKET: `${deploy.folder}/nobody`, ...env } });
      const { status, stderr } = await deploy.stop();
      expect(status).to.equal('SIGTERM');
      expect(stderr)
        .to.include('could not send READY=1')
        .and.to.include('could not send STOPPING=1');
    });
  }
});
