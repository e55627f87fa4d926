package bygg.linkage;

import bygg.internal.asm.Opcodes;
import bygg.linkage.Reference.Kind;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;

/** Loads classes, resolves references and selects methods, by sections 5.3.5, 5.4.3 and 5.4.6 of the JVM's specification. */
final class Linker {
  private static final int NOT_CONCRETE = Opcodes.ACC_ABSTRACT | Opcodes.ACC_INTERFACE;

  private final Function<String, ClassInfo> classes;
  private final Map<ClassInfo, Map<String, ClassInfo>> hierarchies = new HashMap<>();
  private final Map<ClassInfo, Problem> loaded = new HashMap<>();

  Linker(Function<String, ClassInfo> classes) {
    this.classes = classes;
  }

  /** What a JVM would throw when `user` comes to the reference, or null. */
  Problem check(Reference reference, ClassInfo user) {
    ClassInfo owner = classes.apply(reference.owner);
    if (owner == null) return missing(reference.owner, user);
    Problem problem = load(owner);
    if (problem != null || isOpaque(owner)) return problem;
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
    return null;
  }

  private Problem loadParent(String name, ClassInfo child) {
    ClassInfo parent = classes.apply(name);
    if (parent == null) return missing(name, child);
    if (parent.isOpaque) return null;
    Problem problem = checkSort(parent, !name.equals(child.superName), child);
    if (problem != null) return problem;
    if (parent.is(Opcodes.ACC_FINAL)) return changed(Problem.CHANGED, parent, "is final", child, other -> !other.is(Opcodes.ACC_FINAL));
    return load(parent);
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
    Predicate<Linker> isCured = other -> errorOf(reference, other.resolve(reference), user) == null;
    return new Problem(error, owner.name + "." + reference.name, description, user, owner, hierarchyOf(owner).keySet(), isCured);
  }

  private static String errorOf(Reference reference, Member member, ClassInfo user) {
    if (member == null) return reference.isMethod() ? Problem.NO_METHOD : Problem.NO_FIELD;
    if (member.is(Opcodes.ACC_STATIC) != (reference.kind == Kind.STATIC)) return Problem.CHANGED;
    // Protected members, and private ones within a package, are given the benefit of the doubt.
    boolean isNear = ClassInfo.packageOf(member.owner.name).equals(ClassInfo.packageOf(user.name));
    return isNear || member.is(Opcodes.ACC_PUBLIC | Opcodes.ACC_PROTECTED) ? null : Problem.NO_ACCESS;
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
