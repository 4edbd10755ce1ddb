const { env } = process;

export const settings = {
  port: Number(env.PORT ?? 3000),
  host: env.HOST ?? '127.0.0.1',
  /** How long to keep serving after SIGTERM, while a load balancer notices. */
  delay: Number(env.SHUTDOWN_DELAY ?? 0),
  databaseUrl: env.DATABASE_URL ?? 'postgres://orders@127.0.0.1:5432/postgres',
  redisUrl: env.REDIS_URL ?? 'redis://127.0.0.1:6379',
};
