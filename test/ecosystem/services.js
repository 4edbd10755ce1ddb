// Real servers on free loopback ports, each for the length of one test.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import os from 'node:os';
import { text } from 'node:stream/consumers';
import { fromConda } from '../support/cache.js';
import { certificate } from '../support/certificate.js';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { accepts, freePort } from '../support/clients.js';
import { eventually, Program } from '../support/program.js';

export async function startRedisServer() {
  const port = await freePort();
  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', tempFolder()];
  const server = new Program(['redis-server', ...flags]);
  await server.printed('Ready to accept');
  return { port, server };
}

/** Gives its port. */
export async function startRedis() {
  return (await startRedisServer()).port;
}

/** Gives its URL. PostgreSQL refuses to run as root. */
export async function startPostgres() {
  const bin = `/usr/lib/postgresql/${fs.readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const cwd = tempFolder();
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) fs.chownSync(cwd, user.uid, user.gid);
  execFileSync(`${bin}/initdb`, ['-D', cwd, '-U', 'test', '-A', 'trust', '--no-sync'], {
    cwd,
    ...user,
    stdio: 'ignore',
  });
  const port = await freePort();
  const flags = ['-D', cwd, '-h', '127.0.0.1', '-p', port, '-k', '', '-F'];
  async function start() {
    const server = new Program([`${bin}/postgres`, ...flags], { cwd, ...user });
    await server.printed('ready to accept connections', 'stderr');
    return server;
  }
  return {
    url: `postgres://test@127.0.0.1:${port}/postgres`,
    server: await start(),
    startAgain: start,
  };
}

/** librdkafka's mock broker, which kcat runs in place of the one that it is given. Gives its address. */
export async function startKafka() {
  const flags = '-C -t x -b 127.0.0.1:1 -X test.mock.num.brokers=1'.split(' ');
  const [, address] = await new Program(['kcat', ...flags]).printed(
    /replaced with (127\S+)/,
    'stderr',
  );
  return address;
}

/** A stand-in for Telegram's Bot API. As that does, it gives an update again until an `offset` has passed it. */
export async function startTelegram(texts) {
  let updates = texts.map((text, at) => ({
    update_id: at + 1,
    message: { text, chat: { id: 1 } },
  }));
  const server = http.createServer(async (request, response) => {
    const { offset = 0, limit = 100, timeout } = JSON.parse((await text(request)) || '{}');
    updates = updates.filter(({ update_id }) => update_id >= offset);
    const isPoll = request.url.endsWith('/getUpdates');
    if (isPoll && timeout && updates.length === 0) return;
    const result = isPoll ? updates.slice(0, limit) : { id: 1, is_bot: true, username: 'test_bot' };
    response.end(JSON.stringify({ ok: true, result }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Temporal's own development server. Gives its address. */
export async function startTemporal() {
  const port = await freePort();
  const words = ['server', 'start-dev', '--headless', '--ip', '127.0.0.1', '--port', port];
  const quiet = ['--dynamic-config-value', 'frontend.enableServerVersionCheck=false'];
  const binary = `${fromConda('temporal', 'temporalio-cli')}/bin/temporal`;
  await new Program([binary, ...words, ...quiet], { env: { HOME: tempFolder() } }).printed(
    'Server:',
  );
  await eventually(() => accepts({ port }));
  return `127.0.0.1:${port}`;
}

/** A stand-in for New Relic's collector. Gives the agent's `env`, and `text()` of all that it has sent. */
export async function startNewRelic() {
  let all = '';
  const server = https.createServer(certificate(), async (request, response) => {
    all += await text(request);
    const answer = request.url.includes('method=connect') ? { agent_run_id: '1' } : {};
    response.end(JSON.stringify({ return_value: answer }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  // Each detector would ask a cloud's metadata address.
  const detectors = 'AWS AZURE AZUREFUNCTION DOCKER GCP KUBERNETES PCF'.split(' ');
  const env = {
    ...Object.fromEntries(
      detectors.map((name) => [`NEW_RELIC_UTILIZATION_DETECT_${name}`, 'false']),
    ),
    NEW_RELIC_HOST: '127.0.0.1',
    NEW_RELIC_PORT: server.address().port,
    NEW_RELIC_APP_NAME: 'test',
    NEW_RELIC_LICENSE_KEY: 'test',
    NEW_RELIC_NO_CONFIG_FILE: 'true',
    NEW_RELIC_LOG_ENABLED: 'false',
    NODE_TLS_REJECT_UNAUTHORIZED: '0',
  };
  return { env, text: () => all };
}

/** Gives the URL of its database `test`. */
export async function startMariadb() {
  const [folder, port] = [tempFolder(), await freePort()];
  const flags = ['--no-defaults', `--datadir=${folder}`, `--user=${os.userInfo().username}`];
  fs.mkdirSync(`${folder}/test`);
  const serving = [`--port=${port}`, `--socket=${folder}/socket`, '--bind-address=127.0.0.1'];
  const server = new Program(['/usr/sbin/mariadbd', ...flags, ...serving, '--skip-grant-tables']);
  await server.printed('ready for connections', 'stderr');
  return `mysql://root@127.0.0.1:${port}/test`;
}
