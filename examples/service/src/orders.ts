import { EventEmitter } from 'node:events';
import { Pool } from 'pg';
import type { Logger } from 'pino';
import { settings } from './settings.js';

export interface Order {
  id: number;
  item: string;
  status: 'placed' | 'packing' | 'shipped';
}

export function createPool(log: Logger): Pool {
  const pool = new Pool({ connectionString: settings.databaseUrl });
  return pool.on('error', (err) => log.error({ err }, 'lost a connection to PostgreSQL'));
}

/** The orders in the database. It emits each change that this process makes. */
export class Orders extends EventEmitter<{ change: [Order] }> {
  private constructor(private readonly pool: Pool) {
    super();
    this.setMaxListeners(0);
  }

  static async open(pool: Pool): Promise<Orders> {
    await pool.query(`create table if not exists orders (
      id serial primary key, item text not null, status text not null default 'placed')`);
    return new Orders(pool);
  }

  ping(): Promise<unknown> {
    return this.pool.query('select 1');
  }

  place(item: string): Promise<Order> {
    return this.change('insert into orders (item) values ($1) returning *', [item]);
  }

  move(id: number, status: Order['status']): Promise<Order> {
    return this.change('update orders set status = $2 where id = $1 returning *', [id, status]);
  }

  private async change(sql: string, values: unknown[]): Promise<Order> {
    const [order] = (await this.pool.query<Order>(sql, values)).rows;
    this.emit('change', order);
    return order;
  }
}
