export interface Member<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A list whose members carry their own links. Joining and leaving allocate nothing, which makes
 * this several times faster than a Set for what a server registers on every request.
 */
export class List<T extends Member<T>> {
  last: T | undefined = undefined;

  add(member: T): void {
    const { last } = this;
    // The link forward to the last member is left out until another comes. Most leave before then,
    // and each pointer from an old object to a new one is work for the garbage collector.
    if (last?.previous !== undefined) last.previous.next = last;
    member.previous = last;
    this.last = member;
  }

  /** Returns false if `member` was not in the list. */
  delete(member: T): boolean {
    const { previous } = member;
    let next: T | undefined;
    if (this.last === member) {
      this.last = previous;
    } else {
      next = this.last?.previous === member ? this.last : member.next;
      if (next === undefined) return false;
      next.previous = previous;
    }
    if (previous !== undefined) previous.next = next;
    member.previous = member.next = undefined;
    return true;
  }

  /** The members, oldest first. */
  toArray(): T[] {
    const members: T[] = [];
    for (let member = this.last; member; member = member.previous) members.push(member);
    return members.reverse();
  }
}
