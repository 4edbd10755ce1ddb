import { expect } from 'chai';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/event-loop.js');

describe('waitForEventLoop', () => {
  for (const [how, status] of Object.entries({
    signal: 'SIGTERM',
    checked: 0,
    close: 0,
    crash: 1,
  })) {
    it(`lets work that a hook has only asked to stop finish (${how})`, async () => {
      const program = start('onlyAsks', how);
      await (how === 'signal' ? program.stop() : program.ended);
      expect({ status: program.status, last: program.lines.at(-1) }).to.eql({
        status,
        last: 'job done',
      });
    });
  }

  it('is what makes the difference', async () => {
    expect((await start('onlyAsks', 'signal', 'off').stop()).lines).to.eql(['ready', 'asked']);
  });

  for (const [how, status] of Object.entries({ forceExit: 3, fatal: 1 })) {
    it(`does not apply to ${how}`, async () => {
      const program = await start('neverEmpty', how).ended;
      expect(program.status).to.equal(status);
      expect(program.stderr).not.to.include('event loop');
    });
  }

  it('does not apply to a guest', async () => {
    expect(await start('neverEmpty', 'guest').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });

  for (const how of ['close', 'emptied']) {
    it(`warns at the deadline, and names what holds the loop (${how})`, async () => {
      const { status, stderr } = await start('neverEmpty', how, 100).ended;
      expect(status).to.equal(0);
      expect(stderr).to.match(
        /^exit-closer: gave up on .* held by a timer\. .*EXIT_CLOSER_TRACE=1.*\n$/,
      );
    });
  }

  it('gives the place at the deadline under EXIT_CLOSER_TRACE', async () => {
    const traced = start.with({ env: { EXIT_CLOSER_TRACE: '1' } });
    const { stderr } = await traced('neverEmpty', 'close', 100).ended;
    expect(stderr).to.match(/held by a timer \(.*event-loop\.js:\d+:\d+\)/);
  });

  it('ends at a second signal, as a failure', async () => {
    const program = start('neverEmpty', 'twice');
    const { status, stderr } = await program.stop();
    expect(status).to.equal(1);
    expect(stderr).to.match(/forced by a second signal, which cuts off a timer/);
  });

  it('ends at an exit', async () => {
    expect((await start('neverEmpty', 'exits').stop()).status).to.equal(7);
  });

  it("gives the program's beforeExit listeners their rounds, as Node does", async () => {
    expect((await start('batches').stop()).lines).to.eql(['ready', 'batch 2', 'batch 1']);
  });

  it("is not held by a cluster worker's channel", async () => {
    expect(await start('worker').ended).to.deep.include({ lines: ['worker SIGTERM'], stderr: '' });
  });
});
