import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';
import { transports } from './fixtures/transports.js';

const start = fixture('test/server/fixtures/server.js');

/** The names of the transports that `fits` accepts. */
export function transportsWith(fits) {
  return Object.keys(transports).filter((name) => fits(transports[name]));
}

/** Starts a server of the given kind. The program gets `target`, `beginStop()` and `endsClean()`. */
export async function serve(name, options) {
  const { unix, secure, h2 } = transports[name];
  const path = unix ? `${tempFolder()}/socket` : undefined;
  const program = start(name, JSON.stringify({ path, ...options }));
  const [, address] = await program.printed(/listening (.*)\n/);
  return Object.assign(program, {
    target: { ...JSON.parse(address), secure, h2 },
    beginStop() {
      program.kill('SIGTERM');
      return program.printed('not listening');
    },
    async endsClean() {
      const { status, stderr, lines } = await program.ended;
      expect({ status, stderr }).to.eql({ status: 'SIGTERM', stderr: '' });
      expect(lines.filter((line) => line.endsWith('hook'))).to.eql(['later hook', 'earlier hook']);
    },
  });
}
