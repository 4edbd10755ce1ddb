import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { handlers, slowDatabase } from '../support/handlers.js';
import { withControl } from '../support/program.js';
import { collector, FIXTURES, scenariosOf } from './support.js';

const told = scenariosOf('told.js');

function traced(start, url) {
  const env = {
    NODE_OPTIONS: '--require @opentelemetry/auto-instrumentations-node/register',
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    NODE_TLS_REJECT_UNAUTHORIZED: '0',
  };
  return start.with({ env, cwd: FIXTURES });
}

for (const [title, start] of withControl(told)) {
  describe(`other packages finish (${title})`, () => {
    for (const how of ['throw', 'reject']) {
      it(`Sentry gets the event of a ${how}, once`, async () => {
        const { url, text } = await collector();
        await start('sentry', url, how).ended;
        expect(text().match(/"value":"for sentry"/g)).to.have.length(1);
      });
    }

    it('OpenTelemetry exports a span when main ends', async () => {
      const { url, text } = await collector();
      expect((await traced(start, url)('span', 'checked').ended).status).to.equal(0);
      expect(text()).to.include('the last span');
    });

    it("Nest's shutdown hooks finish", async () => {
      const { status, lines, stderr } = await start('nest').stop();
      expect({ status, lines, stderr }).to.eql({
        status: 'SIGTERM',
        lines: ['ready', 'nest done'],
        stderr: '',
      });
    });
  });
}

describe('other packages beside the import', () => {
  it('a handler that uses Bluebird commits', async () => {
    const program = await handlers('on', 'bluebird', await slowDatabase()).stop();
    expect(program).to.deep.include({ lines: ['ready', 'committed'], stderr: '' });
  });

  it('Sentry gets what onError gives it', async () => {
    const { url, text } = await collector();
    expect((await told('sentryOnError', url).ended).status).to.equal(1);
    expect(text()).to.include('"value":"for sentry"');
  });

  it('OpenTelemetry exports a span over TLS at SIGTERM', async () => {
    const { url, text } = await collector({ secure: true });
    expect((await traced(told, url)('span', 'signal').stop()).status).to.equal('SIGTERM');
    expect(text()).to.include('the last span');
  });

  it('winston, as the logger, writes a crash at the start to its file', async () => {
    const file = `${tempFolder()}/log`;
    expect((await told('winston', file).ended).status).to.equal(1);
    expect(fs.readFileSync(file, 'utf8')).to.include('Error: at the start');
  });

  it('Apollo Server forces nothing by raising the signal again', async () => {
    const { status, lines, stderr } = await told('apollo').stop();
    expect({ status, lines, stderr }).to.eql({
      status: 'SIGTERM',
      lines: ['ready', 'cleanup SIGTERM'],
      stderr: '',
    });
  });

  for (const client of ['axios', 'axiosFetch', 'execa']) {
    it(`a task that gave its signal to ${client} stops clean`, async () => {
      expect(await told('cancelled', client).stop()).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }
});
