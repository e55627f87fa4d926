package bygg.linkage;

import bygg.internal.asm.Opcodes;
import bygg.linkage.Reference.Kind;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;

/** Loads classes, resolves references and selects methods, by sections 5.3.5 and 5.4 of the JVM's specification. */
final class Linker {
  private static final int NOT_CONCRETE = Opcodes.ACC_ABSTRACT | Opcodes.ACC_INTERFACE;

  private final Function<String, ClassInfo> classes;
  private final Map<ClassInfo, Map<String, ClassInfo>> hierarchies = new HashMap<>();
  private final Map<ClassInfo, Problem> loaded = new HashMap<>();
  private final Map<ClassInfo, Map<Problem, Member>> verified = new HashMap<>();

  Linker(Function<String, ClassInfo> classes) {
    this.classes = classes;
  }

  /** What a JVM would throw when `user` comes to the reference, or null. */
  Problem check(Reference reference, ClassInfo user) {
    ClassInfo owner = classes.apply(reference.owner);
    if (owner == null) return missing(reference.owner, user);
    Problem problem = load(owner);
    if (problem != null || isOpaque(owner)) return problem;
    problem = checkAccess(owner, user);
    if (problem != null) return problem;
    if (reference.name != null) return checkMember(reference, owner, user);
    if (reference.kind != Kind.NEW || !owner.is(NOT_CONCRETE)) return null;
    return changed(Problem.NO_INSTANCE, owner, "is abstract", user, other -> !other.is(NOT_CONCRETE));
  }

  /** What keeps a class from being loaded, or null. */
  Problem load(ClassInfo type) {
    if (type.isInJdk() || loaded.containsKey(type)) return loaded.get(type);
    // This ends a cycle of superclasses.
    loaded.put(type, null);
    for (String name : type.parents) {
      Problem problem = loadParent(name, type);
      if (problem == null) continue;
      loaded.put(type, problem);
      return problem;
    }
    loaded.put(type, checkOverrides(type));
    return loaded.get(type);
  }

  /**
   * Before a class is first used, it and its supertypes are verified, which loads the class of every handler in them (4.10.1.6).
   * These are the failures, each with the method that has the handler.
   */
  Map<Problem, Member> verify(ClassInfo type) {
    return verified.computeIfAbsent(type, key -> {
      Map<Problem, Member> problems = new LinkedHashMap<>();
      for (ClassInfo above : hierarchyOf(type).values()) {
        if (above.isInJdk()) continue;
        for (Member method : above.members.values()) verifyHandlers(method, problems);
      }
      return problems;
    });
  }

  private void verifyHandlers(Member method, Map<Problem, Member> problems) {
    for (Reference reference : method.owner.referencesOf(method)) {
      if (reference.kind != Kind.CAUGHT) continue;
      // Unlike running code, the verifier needs no access to the class.
      ClassInfo caught = classes.apply(reference.owner);
      Problem problem = caught == null ? missing(reference.owner, method.owner) : load(caught);
      if (problem != null) problems.putIfAbsent(problem, method);
    }
  }

  private Problem loadParent(String name, ClassInfo child) {
    ClassInfo parent = classes.apply(name);
    if (parent == null) return missing(name, child);
    if (parent.isOpaque) return null;
    Problem problem = checkSort(parent, !name.equals(child.superName), child);
    if (problem == null) problem = checkAccess(parent, child);
    if (problem != null) return problem;
    if (parent.is(Opcodes.ACC_FINAL)) return changed(Problem.CHANGED, parent, "is final", child, other -> !other.is(Opcodes.ACC_FINAL));
    return load(parent);
  }

  private Problem checkOverrides(ClassInfo type) {
    List<ClassInfo> chain = superclassesOf(type);
    for (Member method : type.members.values()) {
      Member overridden = finalAbove(method, chain);
      if (overridden == null) continue;
      ClassInfo holder = overridden.owner;
      String description = Member.describe(holder.name, method.name, method.descriptor) + " is final, but " + ClassInfo.dotted(type.name) + " overrides it";
      Predicate<Linker> isCured = other -> finalAbove(method, other.superclassesOf(type)) == null;
      return new Problem(Problem.CHANGED, holder.name + "." + method.name, description, type, holder, hierarchyOf(type).keySet(), isCured);
    }
    return null;
  }

  /** The final method that `method` would override (5.4.5), or null. */
  private static Member finalAbove(Member method, List<ClassInfo> superclasses) {
    if (!method.isVirtual()) return null;
    String key = method.key();
    for (ClassInfo above : superclasses) {
      Member other = above == method.owner ? null : above.members.get(key);
      if (other == null || !other.isVirtual() || !other.is(Opcodes.ACC_FINAL)) continue;
      if (other.is(Opcodes.ACC_PUBLIC | Opcodes.ACC_PROTECTED) || above.sharesPackageWith(method.owner)) return other;
    }
    return null;
  }

  private static Problem checkAccess(ClassInfo type, ClassInfo user) {
    Predicate<ClassInfo> fits = other -> other.is(Opcodes.ACC_PUBLIC) || other.sharesPackageWith(user);
    return fits.test(type) ? null : changed(Problem.NO_ACCESS, type, "is not public", user, fits);
  }

  private static Problem checkSort(ClassInfo type, boolean expectsInterface, ClassInfo user) {
    Predicate<ClassInfo> fits = other -> other.is(Opcodes.ACC_INTERFACE) == expectsInterface;
    return fits.test(type) ? null : changed(Problem.CHANGED, type, expectsInterface ? "is no interface" : "is an interface", user, fits);
  }

  private Problem checkMember(Reference reference, ClassInfo owner, ClassInfo user) {
    Problem wrongSort = reference.isMethod() ? checkSort(owner, reference.expectsInterface, user) : null;
    if (wrongSort != null) return wrongSort;
    Member member = resolve(reference);
    String error = errorOf(reference, member, user);
    if (error == null) return null;
    String description = Member.describe(owner.name, reference.name, reference.descriptor);
    if (error.equals(Problem.CHANGED)) description += member.is(Opcodes.ACC_STATIC) ? " is static" : " is not static";
    Predicate<Linker> isCured = other -> other.errorOf(reference, other.resolve(reference), user) == null;
    Set<String> involved = new HashSet<>(hierarchyOf(owner).keySet());
    // Access to a protected member also depends on what the user extends.
    if (member != null && member.is(Opcodes.ACC_PROTECTED)) involved.addAll(hierarchyOf(user).keySet());
    return new Problem(error, owner.name + "." + reference.name, description, user, owner, involved, isCured);
  }

  private String errorOf(Reference reference, Member member, ClassInfo user) {
    if (member == null) return reference.isMethod() ? Problem.NO_METHOD : Problem.NO_FIELD;
    if (member.is(Opcodes.ACC_STATIC) != (reference.kind == Kind.STATIC)) return Problem.CHANGED;
    // Private members within a package are given the benefit of the doubt.
    if (member.is(Opcodes.ACC_PUBLIC) || member.owner.sharesPackageWith(user)) return null;
    return member.is(Opcodes.ACC_PROTECTED) && allowsProtected(reference, member, user) ? null : Problem.NO_ACCESS;
  }

  /** Only a subclass has access (5.4.4), and to an instance's member only through a class above or below itself. */
  private boolean allowsProtected(Reference reference, Member member, ClassInfo user) {
    if (!mayExtend(user, member.owner)) return false;
    ClassInfo named = classes.apply(reference.owner);
    return member.is(Opcodes.ACC_STATIC) || mayExtend(user, named) || mayExtend(named, user);
  }

  /** It is also true if a superclass is missing or unreadable, since nothing is known of those beyond it. */
  private boolean mayExtend(ClassInfo type, ClassInfo ancestor) {
    return superclassesOf(type).stream()
        .anyMatch(above -> above.name.equals(ancestor.name) || above.isOpaque || (above.superName != null && superclassOf(above) == null));
  }

  /** The AbstractMethodError of an instance of `type`, for which `select` has found an abstract method. */
  Problem unimplemented(ClassInfo type, Member method) {
    Predicate<Member> isAbstract = found -> found != null && found.is(Opcodes.ACC_ABSTRACT);
    // The highest concrete class without the method is the one that was compiled against another version.
    ClassInfo highest = type;
    for (ClassInfo above : superclassesOf(type)) {
      if (!above.is(NOT_CONCRETE) && isAbstract.test(select(above, method.key()))) highest = above;
    }
    ClassInfo user = highest;
    String description = ClassInfo.dotted(user.name) + " lacks " + Member.describe(method.owner.name, method.name, method.descriptor);
    Predicate<Linker> isCured = other -> !isAbstract.test(other.select(user, method.key()));
    String name = method.owner.name + "." + method.name;
    return new Problem(Problem.ABSTRACT, name, description, user, method.owner, hierarchyOf(user).keySet(), isCured);
  }

  /** The member that a reference means, or null. */
  Member resolve(Reference reference) {
    ClassInfo owner = classes.apply(reference.owner);
    if (owner == null) return null;
    String key = reference.name + reference.descriptor;
    if (reference.name.equals("<init>")) return owner.members.get(key);
    for (ClassInfo type : reference.isMethod() ? superclassesOf(owner) : hierarchyOf(owner).values()) {
      Member member = type.members.containsKey(key) ? type.members.get(key) : polymorphicIn(type, reference.name);
      // An interface has only the public methods of Object.
      boolean isOfObject = reference.isMethod() && type != owner && owner.is(Opcodes.ACC_INTERFACE);
      if (member != null && (!isOfObject || member.is(Opcodes.ACC_PUBLIC))) return member;
    }
    return reference.isMethod() ? fromInterfaces(owner, key) : null;
  }

  /** Methods such as MethodHandle.invoke take any descriptor. */
  private static Member polymorphicIn(ClassInfo type, String name) {
    if (!type.name.equals("java/lang/invoke/MethodHandle") && !type.name.equals("java/lang/invoke/VarHandle")) return null;
    for (Member member : type.members.values()) {
      if (member.name.equals(name) && member.is(Opcodes.ACC_NATIVE) && member.is(Opcodes.ACC_VARARGS)) return member;
    }
    return null;
  }

  /** The method that a virtual call runs on an instance of `type`. It may be abstract, or null. */
  Member select(ClassInfo type, String key) {
    for (ClassInfo above : superclassesOf(type)) {
      Member member = above.members.get(key);
      if (member != null && member.isVirtual()) return member;
    }
    return fromInterfaces(type, key);
  }

  /** One of the most specific methods of the interfaces, with a body if any has one. */
  private Member fromInterfaces(ClassInfo type, String key) {
    List<Member> declared = new ArrayList<>();
    for (ClassInfo above : hierarchyOf(type).values()) {
      Member member = above.is(Opcodes.ACC_INTERFACE) ? above.members.get(key) : null;
      if (member != null && member.isVirtual()) declared.add(member);
    }
    Member chosen = null;
    for (Member member : declared) {
      if (declared.stream().anyMatch(other -> other != member && hierarchyOf(other.owner).containsKey(member.owner.name))) continue;
      if (chosen == null || chosen.is(Opcodes.ACC_ABSTRACT)) chosen = member;
    }
    return chosen;
  }

  boolean isOpaque(ClassInfo type) {
    return hierarchyOf(type).values().stream().anyMatch(above -> above.isOpaque);
  }

  /** A class and all of its supertypes that are there, by name, in the order in which fields are looked up. */
  Map<String, ClassInfo> hierarchyOf(ClassInfo type) {
    return hierarchies.computeIfAbsent(type, key -> addHierarchy(type, new LinkedHashMap<>()));
  }

  private Map<String, ClassInfo> addHierarchy(ClassInfo type, Map<String, ClassInfo> all) {
    if (type == null || all.putIfAbsent(type.name, type) != null) return all;
    for (String name : type.parents) if (!name.equals(type.superName)) addHierarchy(classes.apply(name), all);
    return addHierarchy(superclassOf(type), all);
  }

  /** It starts with the class itself. */
  private List<ClassInfo> superclassesOf(ClassInfo type) {
    List<ClassInfo> chain = new ArrayList<>();
    for (ClassInfo above = type; above != null && !chain.contains(above); above = superclassOf(above)) chain.add(above);
    return chain;
  }

  private ClassInfo superclassOf(ClassInfo type) {
    return type.superName == null ? null : classes.apply(type.superName);
  }

  private static Problem missing(String name, ClassInfo user) {
    return new Problem(Problem.NO_CLASS, name, ClassInfo.dotted(name), user, null, List.of(name), other -> other.classes.apply(name) != null);
  }

  private static Problem changed(String error, ClassInfo type, String how, ClassInfo user, Predicate<ClassInfo> fits) {
    String description = ClassInfo.dotted(type.name) + " " + how;
    return new Problem(error, type.name, description, user, type, List.of(type.name), other -> fits.test(other.classes.apply(type.name)));
  }
}
