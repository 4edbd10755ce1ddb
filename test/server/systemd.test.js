import fs from 'node:fs';
import { expect } from 'chai';
import { Client, freePort } from '../support/clients.js';
import { command, needs, Program } from '../support/program.js';
import { Deploy, TCP } from './deploy.js';

const get = async (target, path) => (await new Client(target, { keepAlive: false }).get(path)).body;

describe('with systemd', () => {
  beforeEach(function () {
    needs(this, 'systemd-socket-activate', '--version');
  });

  /** systemd-socket-activate listens, and becomes the program at the first connection. */
  async function activate(deploy, ...addresses) {
    const listens = addresses.flatMap((address) => ['-l', address]);
    const program = deploy.launch([
      'systemd-socket-activate',
      ...listens,
      process.execPath,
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

  it('ignores sockets that were meant for another process', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
    const [target] = await deploy.start(undefined, { env: { LISTEN_FDS: '1', LISTEN_PID: '1' } });
    expect(await get(target)).to.match(/^v1/);
  });

  it('sends READY and MAINPID for each good process, and STOPPING only at the final exit', async () => {
    const deploy = new Deploy().release({ listen: [TCP] });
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

    await deploy.start(undefined, { env: { NOTIFY_SOCKET } });
    await deploy.release({ fault: 'crash' }).hangUp(/rejected/);
    const first = await deploy.release().restart();
    expect(await deploy.program.exited).to.equal(0);
    expect((await deploy.stop()).stderr).not.to.include('systemd-notify');
    await manager.printed('STOPPING');
    expect(manager.lines).to.eql([
      `READY=1 MAINPID=${first}`,
      `READY=1 MAINPID=${deploy.pid}`,
      'STOPPING=1',
    ]);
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
