package bygg.linkage;

import bygg.internal.asm.Opcodes;
import bygg.linkage.Reference.Kind;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;

/**
 * Follows calls from every method of a module, breadth first, and checks each reference on the way. A virtual call leads
 * only to the classes of which reached code makes an instance, which is known as rapid type analysis.
 */
final class Reachability {
  private final ClassPath classes;
  private final Linker linker;
  private final Map<Problem, Trail> problems = new LinkedHashMap<>();
  private final Queue<Trail> queue = new ArrayDeque<>();
  private final Set<Member> reached = new HashSet<>();
  private final Set<ClassInfo> initialised = new HashSet<>();
  private final Set<ClassInfo> instantiated = new HashSet<>();
  /** The types of the objects that calls are dispatched on. Those that are not instantiated stand for an unknown subtype. */
  private final Set<ClassInfo> receivers = new HashSet<>();
  private final Map<ClassInfo, List<ClassInfo>> receiversBySupertype = new HashMap<>();
  /** For each type, the first virtual call of each of its methods. */
  private final Map<ClassInfo, Map<String, Trail>> calls = new HashMap<>();

  Reachability(ClassPath classes) {
    this.classes = classes;
    linker = new Linker(classes::find);
  }

  Map<Problem, Trail> problemsFrom(ClassSource module) {
    List<ClassInfo> own = new ArrayList<>();
    for (String name : module.classNames()) own.add(module.find(name));
    for (ClassInfo type : own) for (Member member : type.members.values()) reach(member, null);
    for (ClassInfo type : own) {
      Trail start = new Trail(new Member(type, 0, "<init>", "()V"), 0, null);
      Problem problem = linker.load(type);
      if (problem != null) {
        problems.putIfAbsent(problem, start);
        continue;
      }
      verify(type, Set.of(), start);
      if (type.is(Opcodes.ACC_ABSTRACT)) addReceiver(type);
      else instantiate(type, start);
    }
    while (!queue.isEmpty()) {
      Trail trail = queue.remove();
      for (Reference reference : trail.method.owner.referencesOf(trail.method)) follow(reference, trail.at(reference.line));
    }
    return problems;
  }

  private void follow(Reference reference, Trail here) {
    ClassInfo user = here.method.owner;
    Problem problem = linker.check(reference, user);
    if (problem != null && !reference.expected.contains(problem.error)) problems.putIfAbsent(problem, here);
    if (problem != null || reference.isProbe) return;

    ClassInfo owner = classes.find(reference.owner);
    if (reference.kind == Kind.SERVICE) loadProviders(owner, here);
    if (owner.isInJdk()) return;
    Member member = reference.name == null ? null : linker.resolve(reference);
    ClassInfo used = classInUse(reference, owner, member, user);
    if (used != null && !verify(used, reference.expected, here)) return;
    if (reference.kind == Kind.NEW) instantiate(owner, here);
    if (reference.kind == Kind.LAMBDA) addReceiver(owner);
    if (member == null) return;
    if (reference.kind == Kind.STATIC) initialise(member.owner, here);
    if (reference.kind != Kind.VIRTUAL || !member.isVirtual()) {
      reach(member, here);
    } else if (!reference.expected.contains(Problem.ABSTRACT)) {
      // The module's callers, or a framework, may hand it an object that no reached code makes.
      if (user.isOwn()) addReceiver(owner);
      call(owner, member.key(), here);
    }
  }

  /** The class that must pass the verifier for a reference to work, or null. A cast or a class literal only loads its class. */
  private static ClassInfo classInUse(Reference reference, ClassInfo owner, Member member, ClassInfo user) {
    if (reference.kind == Kind.STATIC) return member == null ? null : member.owner;
    boolean hasInstance = reference.kind == Kind.NEW || reference.kind == Kind.LAMBDA || (reference.kind == Kind.VIRTUAL && user.isOwn());
    return hasInstance ? owner : null;
  }

  /** False if the class fails in a way that the code is prepared for, and so does without it. */
  private boolean verify(ClassInfo type, Set<String> expected, Trail here) {
    Map<Problem, Member> failures = linker.verify(type);
    if (failures.keySet().stream().anyMatch(problem -> expected.contains(problem.error))) return false;
    failures.forEach((problem, method) -> problems.putIfAbsent(problem, new Trail(method, 0, here)));
    return true;
  }

  private void reach(Member member, Trail caller) {
    if (member.isMethod() && !member.owner.isInJdk() && reached.add(member)) queue.add(new Trail(member, 0, caller));
  }

  private void initialise(ClassInfo type, Trail here) {
    if (!initialised.add(type)) return;
    for (ClassInfo above : linker.hierarchyOf(type).values()) {
      Member initialiser = above.members.get("<clinit>()V");
      if (initialiser != null && (above == type || isInitialisedWith(type, above))) reach(initialiser, here);
    }
  }

  /** A class is initialised after its superclasses, and after those of its interfaces that have default methods. */
  private static boolean isInitialisedWith(ClassInfo type, ClassInfo above) {
    if (type.is(Opcodes.ACC_INTERFACE)) return false;
    return !above.is(Opcodes.ACC_INTERFACE)
        || above.members.values().stream().anyMatch(member -> member.isVirtual() && !member.is(Opcodes.ACC_ABSTRACT));
  }

  private void instantiate(ClassInfo type, Trail here) {
    if (!instantiated.add(type)) return;
    initialise(type, here);
    addReceiver(type);
    // The JDK's code is not followed, so it is taken to call whatever overrides one of its methods.
    for (ClassInfo above : linker.hierarchyOf(type).values()) {
      if (!above.isInJdk()) continue;
      for (Member member : above.members.values()) if (member.isVirtual()) dispatch(type, member.key(), here);
    }
  }

  private void loadProviders(ClassInfo service, Trail here) {
    for (String name : classes.providersOf(service.name)) {
      ClassInfo provider = classes.find(name);
      // A ServiceLoader refuses a provider that is not public, which is no error of linking.
      if (provider == null || provider.isInJdk() || !provider.is(Opcodes.ACC_PUBLIC)) continue;
      follow(new Reference(Kind.NEW, name, null, null, false, 0), here);
      Member constructor = provider.members.get("<init>()V");
      if (constructor != null && instantiated.contains(provider)) reach(constructor, here);
    }
  }

  private void addReceiver(ClassInfo type) {
    if (!receivers.add(type)) return;
    for (ClassInfo above : linker.hierarchyOf(type).values()) {
      receiversBySupertype.computeIfAbsent(above, key -> new ArrayList<>()).add(type);
      calls.getOrDefault(above, Map.of()).forEach((key, call) -> dispatch(type, key, call));
    }
  }

  private void call(ClassInfo owner, String key, Trail here) {
    if (calls.computeIfAbsent(owner, type -> new LinkedHashMap<>()).putIfAbsent(key, here) != null) return;
    for (ClassInfo receiver : receiversBySupertype.getOrDefault(owner, List.of())) dispatch(receiver, key, here);
  }

  private void dispatch(ClassInfo receiver, String key, Trail call) {
    Member method = linker.select(receiver, key);
    if (method == null) return;
    if (!method.is(Opcodes.ACC_ABSTRACT)) reach(method, call);
    else if (!receiver.is(Opcodes.ACC_ABSTRACT) && !linker.isOpaque(receiver)) problems.putIfAbsent(linker.unimplemented(receiver, method), call);
  }
}
