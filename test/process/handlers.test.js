import { expect } from 'chai';
import { handlers, slowDatabase } from '../support/handlers.js';
import { withControl } from '../support/program.js';

for (const [title, start] of withControl(handlers)) {
  describe(`a signal handler of the program's finishes (${title})`, () => {
    for (const [how, style] of [
      ...['on', 'once', 'prepend', 'prependOnce', 'promise', 'graceful'].map((it) => [
        it,
        'tutorial',
      ]),
      ...['callbacks', 'timer', 'crypto', 'child', 'pipelined', 'zlib', 'thread'].map((it) => [
        'on',
        it,
      ]),
      ['prepend', 'timer'],
      ['promise', 'callbacks'],
    ]) {
      it(`${how}, ${style}`, async () => {
        const program = await start(how, style, await slowDatabase()).stop();
        expect(program).to.deep.include({ lines: ['ready', 'committed'], stderr: '' });
      });
    }
  });
}

describe("a signal handler of the program's", () => {
  it('that has let the event loop empty adds no wait', async () => {
    const program = await handlers('on', 'emptied', await slowDatabase()).stop();
    expect(program).to.include({ status: 'SIGTERM', stderr: '' });
  });

  it('is given up at the deadline, with one warning that names the socket', async () => {
    const { status, stderr } = await handlers('on', 'unanswered', await slowDatabase()).stop();
    expect(status).to.equal('SIGTERM');
    expect(stderr).to.match(/^exit-closer: gave up on .*a socket to 127.*closer\.bind\(\).*\n$/);
  });
});
