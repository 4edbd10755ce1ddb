import { expect } from 'chai';
import { Client, freePort, Load } from '../support/clients.js';
import { command, fixture, onTerminal, Program, quote } from '../support/program.js';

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

  it('gives each process a full cleanup at one Ctrl+C, and answers every open connection', async function () {
    const { program, port, cleanups, closed } = await running((options) =>
      onTerminal(this, `exec ${quote(CLUSTER)}`, options),
    );
    // node:cluster itself may reset a new connection that comes as its last worker leaves.
    const load = new Load({ port }, { clients: 20, reconnect: false });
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

describe('graceful, in a cluster worker', () => {
  it("holds its replies for 100 ms more, while the primary's listener closes", async () => {
    const program = fixture('test/server/fixtures/primary.js')('http', '{}');
    const [, address] = await program.printed(/listening (.*)\n/);
    const reply = new Client(JSON.parse(address)).get('/poll');
    await program.printed('request /poll');
    const sent = performance.now();
    program.kill('SIGTERM');
    expect(await reply).to.nested.include({ body: 'stop', 'headers.connection': 'close' });
    // The route blocks for 100 ms first. A timer may be a millisecond early.
    expect(performance.now() - sent).to.be.above(198);
  });
});
