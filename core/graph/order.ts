type Edges = (name: string) => readonly string[];

/**
 * Returns a graph's strongly connected components, dependencies first, by Tarjan's algorithm. It keeps its own stack,
 * because a chain of targets may be far longer than the call stack is deep.
 */
export function components(names: Iterable<string>, edgesOf: Edges): string[][] {
  interface Visit {
    readonly name: string;
    readonly edges: readonly string[];
    readonly index: number;
    next: number;
    lowest: number;
    assigned: boolean;
  }
  const visits = new Map<string, Visit>();
  const stack: Visit[] = [];
  const calls: Visit[] = [];
  const found: string[][] = [];

  const enter = (name: string): void => {
    const index = visits.size;
    const visit = { name, edges: edgesOf(name), index, next: 0, lowest: index, assigned: false };
    visits.set(name, visit);
    stack.push(visit);
    calls.push(visit);
  };

  for (const start of names) {
    if (!visits.has(start)) enter(start);
    for (let visit = calls.at(-1); visit; visit = calls.at(-1)) {
      const edge = visit.edges[visit.next++];
      if (edge !== undefined) {
        const seen = visits.get(edge);
        if (!seen) enter(edge);
        else if (!seen.assigned) visit.lowest = Math.min(visit.lowest, seen.index);
        continue;
      }
      calls.pop();
      const caller = calls.at(-1);
      if (caller) caller.lowest = Math.min(caller.lowest, visit.lowest);
      if (visit.lowest !== visit.index) continue;
      const members = stack.splice(stack.lastIndexOf(visit));
      for (const member of members) member.assigned = true;
      found.push(members.map((member) => member.name));
    }
  }
  return found;
}

/** Returns all that the names reach, dependencies first, or else one cycle, whose last name repeats its first. */
export function dependencyOrder(
  names: Iterable<string>,
  edgesOf: Edges,
): { order: string[] } | { cycle: string[] } {
  const all = components(names, edgesOf);
  const cyclic = all.find(([first = "", second]) => second !== undefined || edgesOf(first).includes(first));
  if (!cyclic) return { order: all.flat() };

  const members = new Set(cyclic);
  const walk = new Map<string, number>();
  let name = cyclic[0] ?? "";
  while (!walk.has(name)) {
    walk.set(name, walk.size);
    name = edgesOf(name).find((edge) => members.has(edge)) ?? "";
  }
  return { cycle: [...[...walk.keys()].slice(walk.get(name)), name] };
}
