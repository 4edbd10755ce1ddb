import { expect } from 'chai';
import { freePort, Load } from '../support/clients.js';
import { command, onTerminal, Program, quote } from '../support/program.js';

const CLUSTER = command('examples/deploy/cluster.js');

describe('the cluster example', () => {
  async function running(launch = (options) => new Program(CLUSTER, options)) {
    const port = await freePort();
    const program = launch({ env: { PORT: port } });
    const [, ...pids] = await program.printed(/(\d+) is listening.*\n(\d+) is listening/s);
    const cleanups = pids.map((pid) => `database closed in ${pid}`);
    return {
      program,
      port,
      cleanups,
      closed: () => program.lines.map((line) => line.replace('^C', '')).slice(2),
    };
  }

  it('gives each process a full cleanup at one Ctrl+C, and loses no request', async function () {
    const { program, port, cleanups, closed } = await running((options) =>
      onTerminal(this, `exec ${quote(CLUSTER)}`, options),
    );
    const load = new Load({ port }, { clients: 20 });
    await load.more(200);
    program.child.stdin.write('\x03');
    expect((await program.ended).status).to.equal(130);
    expect(closed()).to.have.members([...cleanups, 'primary closed']);
    expect(closed().at(-1)).to.equal('primary closed');
    expect((await load.finished).lost).to.eql([]);
  });

  it('drains a disconnected worker under keep-alive load, and the other at SIGTERM', async () => {
    const { program, port, cleanups, closed } = await running();
    const load = new Load({ port }, { clients: 20 });
    await load.until(() => load.bodies.size === 2);
    program.kill('SIGUSR2');
    await program.printed('database closed');
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
    program.kill('SIGTERM');
    expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    expect(closed()).to.have.members([...cleanups, 'primary closed']);
  });

  it('gives each worker a full cleanup when the primary is killed', async () => {
    const { program, cleanups, closed } = await running();
    program.kill('SIGKILL');
    expect((await program.ended).stderr).to.equal('');
    expect(closed()).to.have.members(cleanups);
  });
});
