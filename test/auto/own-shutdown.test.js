import { expect } from 'chai';
import { accepts, Client, Load } from '../support/clients.js';
import { isAlive, eventually, fixture, needs, Program, quote, ROOT } from '../support/program.js';
import { rejection } from '../support/scope.js';

const env = { NODE_OPTIONS: '--require exit-closer/auto' };
const app = fixture('test/auto/fixtures/app.cjs', { cwd: ROOT, env });
const family = fixture('test/auto/fixtures/families.cjs', { cwd: ROOT, env });
const targetOf = async (program) => ({ port: Number((await program.printed(/port (\d+)\n/))[1]) });
const said = ({ lines }) => lines.filter((line) => !/^(port|pid|slow|polling)/.test(line));

/** Signals `program` while it has a slow request. Gives that request's reply. */
async function stopWithRequest(program, signal = () => program.kill('SIGTERM')) {
  const reply = new Client(await targetOf(program)).get('/slow');
  await program.printed('slow');
  signal();
  return (await Promise.all([reply, program.ended]))[0];
}

describe("exit-closer/auto, beside an application's own shutdown", () => {
  // The handler is called after the drain, or at half of the timeout, while the request is still open.
  for (const EXIT_CLOSER_TIMEOUT of ['', '200']) {
    for (const [handler, ...lines] of [['ifListening'], ['readsAddress', 'number']]) {
      it(`has its server open until it closes it (${handler}, ${EXIT_CLOSER_TIMEOUT || 'drained'})`, async () => {
        const program = app.with({ env: { EXIT_CLOSER_TIMEOUT } })(handler);
        expect((await stopWithRequest(program)).body).to.equal('ok');
        expect({ status: program.status, said: said(program) }).to.eql({
          status: 0,
          said: [...lines, 'committed'],
        });
      });
    }
  }

  it('does not see a server as open that it had closed before the signal', async () => {
    const program = app.with({ env: { EXIT_CLOSER_TIMEOUT: '400' } })('closesEarly');
    const reply = rejection(new Client(await targetOf(program)).get('/poll'));
    await Promise.all([program.stop('SIGTERM', 'polling'), reply]);
    expect(said(program)).to.eql(['heard false null', 'committed']);
  });

  it("does not take signal-exit's listener for a handler at half of the timeout", async () => {
    const program = app.with({ env: { EXIT_CLOSER_TIMEOUT: '6000' } })('signalExit', 'answersLate');
    const reply = new Client(await targetOf(program)).get('/poll');
    await program.printed('polling');
    program.kill('SIGTERM');
    expect((await reply).body).to.equal('bye');
    expect({ status: (await program.ended).status, said: said(program) }).to.eql({
      status: 'SIGTERM',
      said: ['committed'],
    });
  });

  it('says so if its handler exits while a request is open', async () => {
    const program = app.with({ env: { EXIT_CLOSER_TIMEOUT: '400' } })('exit');
    const reply = rejection(new Client(await targetOf(program)).get('/poll'));
    const { status, stderr } = await program.stop('SIGTERM', 'polling');
    await reply;
    expect(status).to.equal(0);
    expect(stderr).to.match(
      /^exit-closer: the application has exited, and cut off GET \/poll .*\n$/,
    );
  });

  it('calls its handler for a signal that came during a synchronous start', async () => {
    const program = app('slowStart');
    await program.printed('starting');
    program.kill('SIGTERM');
    program.openGate();
    expect({ status: (await program.ended).status, last: program.lines.at(-1) }).to.eql({
      status: 0,
      last: 'committed',
    });
  });

  it('lets it open and close 12,000 servers in turn', async () => {
    expect(await app('manyServers').ended).to.include({ status: 0, stderr: '' });
  }).timeout(120_000);

  it('ends sooner after a crash with EXIT_CLOSER_CRASH_TIMEOUT', async () => {
    const program = app.with({
      env: { EXIT_CLOSER_TIMEOUT: 'Infinity', EXIT_CLOSER_CRASH_TIMEOUT: '100' },
    })();
    await rejection(new Client(await targetOf(program)).get('/crash'));
    expect((await program.ended).status).to.equal(1);
  });

  it("does not take another container's PID 1 for its launcher", async function () {
    const container = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child'];
    needs(this, ...container, 'true');
    const start = (line, EXIT_CLOSER_DELAY) =>
      new Program([...container, 'sh', '-c', line], {
        cwd: ROOT,
        env: { ...env, EXIT_CLOSER_DELAY },
      });
    // The neighbour's delay is over at once, and its request keeps it alive.
    const neighbour = start(`exec ${quote(app.command())}`, '1');
    const ours = start(`trap : TERM; ${quote(app.command())}`, '1000000');
    const targets = await Promise.all([neighbour, ours].map(targetOf));
    new Client(targets[0]).get('/poll').catch(() => {});
    await neighbour.printed('polling');
    neighbour.killGroup('SIGTERM');
    await eventually(async () => !(await accepts(targets[0])));
    ours.killGroup('SIGTERM');
    const load = new Load(targets[1], { clients: 1 });
    await load.more(100);
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
  });
});

describe('EXIT_CLOSER_HANDLERS=first', () => {
  const first = app.with({ env: { EXIT_CLOSER_HANDLERS: 'first', EXIT_CLOSER_DELAY: '1000000' } });

  for (const [handler, ...lines] of [
    ['failsReadiness', 'heard true'],
    ['closes'],
    ['ifListening'],
  ]) {
    it(`calls the handler at the signal, and its own close() loses no request (${handler})`, async () => {
      const program = first(handler);
      const load = new Load(await targetOf(program), { clients: 21 });
      await load.more(200);
      program.kill('SIGTERM');
      const [{ lost }, { status, stderr }] = await Promise.all([load.finished, program.ended]);
      expect({ lost, status, stderr, said: said(program) }).to.eql({
        lost: [],
        status: 0,
        stderr: '',
        said: [...lines, 'committed'],
      });
    });
  }

  it('leaves the port open for as long as the handler does', async () => {
    const program = first('onlyLogs');
    const target = await targetOf(program);
    program.kill('SIGTERM');
    await program.printed('heard');
    const load = new Load(target, { clients: 1 });
    await load.more(100);
    expect(await load.stop()).to.deep.include({ lost: [], refused: 0 });
  });

  it('drains as usual if there is no handler', async () => {
    const program = first.with({ env: { EXIT_CLOSER_DELAY: '0' } })();
    expect((await stopWithRequest(program)).body).to.equal('ok');
    expect(program.status).to.equal('SIGTERM');
  });

  it('has no other value but last', async () => {
    const { status, stderr } = await app.with({ env: { EXIT_CLOSER_HANDLERS: 'soon' } })().ended;
    expect(status).to.equal(1);
    expect(stderr).to.include('EXIT_CLOSER_HANDLERS must be first or last');
  });
});

describe('exit-closer/auto, in an application of several processes', () => {
  for (const how of [
    'fork',
    'cluster',
    'fork handler',
    'cluster handler',
    'cluster disconnect handler',
  ]) {
    // One after the other, since in plain Node too a busy parent can hear of the death before its own signal.
    it(`has a supervisor fork nothing when it and its child are signalled (${how})`, async () => {
      const program = family('supervisor', how);
      const target = await targetOf(program);
      const child = Number((await program.printed(/pid (\d+)\n/))[1]);
      const reply = new Client(target).get('/slow');
      await program.printed('slow');
      program.kill('SIGTERM');
      await eventually(async () => !(await accepts(target)));
      process.kill(child, 'SIGTERM');
      await eventually(() => !isAlive(child));
      program.openGate();
      expect((await reply).status).to.equal(200);
      await program.exited;
      expect(said(program)).to.eql([]);
    });
  }

  it('lets the application and Node deal with a worker that dies during the delay', async () => {
    const program = family.with({ env: { EXIT_CLOSER_DELAY: '1000000' } })('replaces');
    const target = await targetOf(program);
    const client = new Client(target);
    program.kill('SIGTERM');
    let reply;
    while ((reply = await client.get()).headers.connection !== 'close');
    process.kill(Number(reply.body), 'SIGKILL');
    await program.printed('up 3');
    for (let n = 0; n < 6; n++) expect((await client.get()).status).to.equal(200);
    expect(program.lines).to.include('exit heard');
  });

  for (const how of ['none', 'handler']) {
    it(`loses no request if the primary accepts and hands sockets on (${how})`, async () => {
      const program = family('sticky', how);
      const load = new Load(await targetOf(program), { clients: 40 });
      await load.more(400);
      program.kill('SIGTERM');
      expect((await load.finished).lost).to.eql([]);
      expect((await program.ended).stderr).to.equal('');
    });
  }
});

describe("the message 'shutdown'", () => {
  for (const [how, status] of Object.entries({
    auto: 'SIGINT',
    imports: 'SIGINT',
    process: '7',
    worker: '7',
  })) {
    it(`ends a cluster's worker with ${status} (${how})`, async () => {
      expect((await family('message', how).ended).lines).to.eql([status]);
    });
  }

  const underPm2 = app.with({ env: { pm_id: '0' }, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });

  for (const [handler, status, ...lines] of [
    ['pm2', 'SIGINT'],
    ['ownShutdown', 0, 'committed'],
  ]) {
    it(`drains an application under pm2 and auto, and waits for its own listener (${handler})`, async () => {
      const program = underPm2(handler);
      expect((await stopWithRequest(program, () => program.child.send('shutdown'))).body).to.equal(
        'ok',
      );
      expect({ status: program.status, said: said(program) }).to.eql({ status, said: lines });
    });
  }
});
