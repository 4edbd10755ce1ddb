// Real servers on free loopback ports, each for the length of one test.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tempFolder } from '../support/cleanup.js';
import { freePort } from '../support/clients.js';
import { Program } from '../support/program.js';

export async function startRedis() {
  const port = await freePort();
  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', tempFolder()];
  await new Program(['redis-server', ...flags]).printed('Ready to accept');
  return port;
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
  const server = new Program([`${bin}/postgres`, ...flags], { cwd, ...user });
  await server.printed('ready to accept connections', 'stderr');
  return { url: `postgres://test@127.0.0.1:${port}/postgres`, server };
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
