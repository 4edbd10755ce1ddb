import { expect } from 'chai';
import { freePort, Load } from '../support/clients.js';
import { Program, ROOT } from '../support/program.js';
import { startExample } from './support.js';

describe('a rolling deploy behind HAProxy', () => {
  it('replaces both instances under load, and no request fails', async () => {
    const start = (PORT) => startExample('servers/express', { PORT, DELAY: 2000 });
    const instances = [await start(await freePort()), await start(await freePort())];
    const env = { FRONT: await freePort(), PORT0: instances[0].port, PORT1: instances[1].port };
    const config = `${ROOT}test/ecosystem/fixtures/haproxy.cfg`;
    const proxy = new Program(['haproxy', '-W', '-db', '-f', config], { env });
    await proxy.printed('Loading success', 'stderr');

    const load = new Load({ port: env.FRONT });
    const serves = ({ child }) => load.until(() => load.bodies.has(`hello from ${child.pid}`));
    await Promise.all(instances.map(serves));
    for (const [n, old] of instances.entries()) {
      expect(await old.stop('SIGTERM', 'listening')).to.include({ status: 'SIGTERM', stderr: '' });
      expect(proxy.stderr).to.match(new RegExp(`instances/s${n} is DOWN.*code: 503`));
      await serves(await start(old.port));
    }
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
    expect(load.bodies.size).to.equal(4);
  });
});
