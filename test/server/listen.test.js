import fs from 'node:fs';
import { expect } from 'chai';
import { Client } from '../support/clients.js';
import { Deploy, TCP } from './deploy.js';

function onSocket(options) {
  const deploy = new Deploy();
  return deploy.release({ listen: [{ path: deploy.socket, ...options }] });
}

async function expectFailure(deploy, pattern) {
  const { status, stderr } = await deploy.launch().ended;
  expect(status).to.equal(1);
  expect(stderr).to.match(pattern);
}

describe('listen', () => {
  it('rejects when the port is taken', async () => {
    const [{ port }] = await new Deploy().release({ listen: [TCP] }).start();
    await expectFailure(
      new Deploy().release({ listen: [{ ...TCP, port }] }),
      /main failed: .*EADDRINUSE/,
    );
  });

  it('gives a unix socket its address and mode, and removes the file at process.exit() too', async () => {
    const deploy = onSocket({ writableAll: true });
    expect(await deploy.start()).to.eql([{ path: deploy.socket }]);
    expect(fs.statSync(deploy.socket).mode & 0o002).to.equal(0o002);
    await deploy.stop('SIGUSR2');
    expect(fs.existsSync(deploy.socket)).to.equal(false);
  });

  it('replaces a socket file that nothing answers on', async () => {
    const deploy = onSocket();
    await deploy.start();
    await deploy.stop('SIGKILL');
    expect(fs.existsSync(deploy.socket)).to.equal(true);
    const [target] = await deploy.start();
    expect((await new Client(target).get()).body).to.equal(`v1 ${deploy.pid}`);
  });

  it('leaves a socket file alone that a server answers on', async () => {
    const deploy = onSocket();
    const [target] = await deploy.start();
    await expectFailure(deploy, /EADDRINUSE.*a server answers/);
    expect((await new Client(target).get()).body).to.equal(`v1 ${deploy.pid}`);
  });

  it('leaves a file alone at the exit that has taken the place of its own', async () => {
    const deploy = onSocket();
    await deploy.start();
    fs.writeFileSync(`${deploy.socket}.new`, 'another');
    fs.renameSync(`${deploy.socket}.new`, deploy.socket);
    await deploy.stop();
    expect(fs.readFileSync(deploy.socket, 'utf8')).to.equal('another');
  });

  it('leaves a file alone that is no socket', async () => {
    const deploy = onSocket();
    fs.writeFileSync(deploy.socket, 'precious');
    await expectFailure(deploy, /EADDRINUSE.*no socket/);
    expect(fs.readFileSync(deploy.socket, 'utf8')).to.equal('precious');
  });

  it('names the path that it was given when the folder is missing', async () => {
    const deploy = new Deploy();
    deploy.release({ listen: [{ path: `${deploy.folder}/missing/app.sock` }] });
    await expectFailure(deploy, /main failed: .*missing\/app\.sock/);
  });
});
