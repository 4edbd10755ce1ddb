import { expect } from 'chai';
import { Client, Load } from '../support/clients.js';
import { needsProc, fixture, ROOT } from '../support/program.js';

const NODE_OPTIONS = '--require exit-closer/auto';
const options = { cwd: ROOT, env: { NODE_OPTIONS } };
const app = fixture('test/auto/fixtures/app.cjs', options);
const targetOf = async (program) => ({ port: Number((await program.printed(/port (\d+)\n/))[1]) });
const said = ({ lines }) => lines.filter((line) => !line.startsWith('port'));

async function stopUnderLoad(program, { signal = 'SIGTERM', ...load } = {}) {
  const clients = new Load(await targetOf(program), { clients: 21, ...load });
  await clients.more(200);
  program.kill(signal);
  const [{ lost }, { status, stderr }] = await Promise.all([clients.finished, program.ended]);
  return { lost, status, stderr, said: said(program) };
}

describe('exit-closer/auto, in a process with no HTTP server', () => {
  for (const args of [[], ['any more']]) {
    it(`leaves no trace, and a busy loop dies at SIGTERM ${args}`, async () => {
      const [ours, control] = await Promise.all(
        [NODE_OPTIONS, ''].map((flags) => {
          const start = fixture('test/auto/fixtures/no-server.cjs', { cwd: ROOT });
          return start
            .with({ env: { NODE_OPTIONS: flags } })(...args)
            .stop();
        }),
      );
      expect(ours).to.include({ status: 'SIGTERM', stdout: control.stdout });
    });
  }
});

describe("exit-closer/auto drains before the application's handler", () => {
  for (const [handler, status, ...lines] of [
    ['none', 'SIGTERM'],
    ['exit', 0],
    ['endsDb', 0, 'committed'],
    ['closes', 0, 'committed'],
    ['closesLater', 7, 'committed'],
    ['onlyCloses', 0],
    ['late', 0, 'committed'],
    ['anew', 0, 'committed'],
    ['signalExit', 'SIGTERM', 'committed'],
    ['imports', 'SIGTERM', 'hook'],
    ['importsLate', 'SIGTERM', 'hook'],
  ]) {
    it(handler, async () => {
      expect(await stopUnderLoad(app(handler))).to.eql({
        lost: [],
        status,
        stderr: '',
        said: lines,
      });
    });
  }

  it("also when another signal's handler emits the signal", async () => {
    const result = await stopUnderLoad(app('stopsAtHangUp', 'exit'), { signal: 'SIGHUP' });
    expect(result).to.eql({ lost: [], status: 0, stderr: '', said: [] });
  });

  it('and the control loses requests', async () => {
    const { lost } = await stopUnderLoad(app.with({ env: { NODE_OPTIONS: '' } })('exit'));
    expect(lost).not.to.eql([]);
  });
});

describe('exit-closer/auto, with a drain that only the application can end', () => {
  async function polled(EXIT_CLOSER_TIMEOUT) {
    const program = app.with({ env: { EXIT_CLOSER_TIMEOUT } })('answersPolls', 'hearsCtrlC');
    const reply = new Client(await targetOf(program)).get('/poll');
    await program.printed('polling');
    program.kill('SIGTERM');
    return { program, reply };
  }

  it('calls the handler at half of the timeout, and cuts nothing after it', async () => {
    const { program, reply } = await polled('400');
    expect((await reply).body).to.equal('bye');
    expect(await program.ended).to.include({ status: 0, stderr: '' });
  });

  it('ends the delay at a Ctrl+C after the signal, so that the handler can close the server', async () => {
    const program = app.with({ env: { EXIT_CLOSER_DELAY: '1000000' } })('closes', 'hearsCtrlC');
    await program.printed('port');
    program.kill('SIGTERM');
    await new Load(await targetOf(program), { clients: 1 }).more(5);
    const again = setInterval(() => program.kill('SIGINT'), 50);
    await program.printed('committed').finally(() => clearInterval(again));
    expect(said(await program.ended)).to.eql(['committed']);
  });

  it('takes a signal that follows the first at once for its echo', async () => {
    const program = app('echoes');
    const reply = new Client(await targetOf(program)).get('/slow');
    expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    expect((await reply).body).to.equal('ok');
  });

  it('passes the signal on at once at a Ctrl+C', async () => {
    const { program, reply } = await polled('Infinity');
    const again = setInterval(() => program.kill('SIGINT'), 50);
    expect((await reply.finally(() => clearInterval(again))).body).to.equal('bye');
  });
});

describe('exit-closer/auto, and other events', () => {
  it('leaves a rejection and SIGHUP to an application that listens', async () => {
    const program = app('survives');
    const client = new Client(await targetOf(program));
    await client.get('/reject');
    for (const count of [1, 2]) {
      program.kill('SIGHUP');
      await program.until(() => program.stdout.split('reloaded').length > count);
    }
    expect(await stopUnderLoad(program)).to.eql({
      lost: [],
      status: 'SIGTERM',
      stderr: '',
      said: ['logged', 'reloaded', 'reloaded'],
    });
  });

  for (const path of ['/crash', '/reject']) {
    it(`finishes the requests in flight at a crash, and exits with 1 (${path})`, async () => {
      const program = app.with({ env: { EXIT_CLOSER_CRASH_TIMEOUT: '2000' } })('exit');
      const target = await targetOf(program);
      const reply = new Client(target).get('/slow');
      await program.printed('slow');
      const other = new Client(target);
      other.get(path).catch(() => {});
      expect((await reply).body).to.equal('ok');
      other.destroy();
      const { status, stderr } = await program.ended;
      expect(stderr).to.match(/boom|stray/);
      expect(status).to.equal(1);
    });
  }
});

describe("exit-closer/auto, in a cluster's primary that forks at each exit", () => {
  for (const [args, status, ...lines] of [
    [[], 'SIGTERM'],
    [['closes'], 'SIGTERM', 'committed', 'committed'],
    [['forwards', 'closes'], 0, 'committed', 'committed'],
  ]) {
    it(`has the workers drain and end (${args})`, async () => {
      // node:cluster itself may reset a new connection that comes as its last worker leaves.
      const result = await stopUnderLoad(app('cluster', ...args), { reconnect: false });
      expect(result).to.eql({ lost: [], status, stderr: '', said: lines });
    });
  }
});

describe('exit-closer/auto, in Kubernetes', () => {
  const pod = app.with({ env: { KUBERNETES_SERVICE_HOST: 'set' } });
  /** The milliseconds from the signal to the end. */
  async function lifeAfter(program, signal) {
    await program.printed('port');
    const sent = performance.now();
    await program.stop(signal, 'port');
    return performance.now() - sent;
  }

  it('waits 5 s at SIGTERM, but not at SIGINT or with EXIT_CLOSER_DELAY=0', async () => {
    const times = await Promise.all([
      lifeAfter(pod('exit'), 'SIGTERM'),
      lifeAfter(pod(), 'SIGINT'),
      lifeAfter(pod.with({ env: { EXIT_CLOSER_DELAY: '0' } })(), 'SIGTERM'),
    ]);
    expect(times.map((ms) => ms > 4990)).to.eql([true, false, false]);
  });

  it("does not add a child's delay to its launcher's", async function () {
    needsProc(this);
    const program = pod('launches');
    await program.printed('launched');
    expect(await lifeAfter(program, 'SIGTERM')).to.be.within(4990, 9990);
    expect(program.status).to.equal(0);
  });
});
