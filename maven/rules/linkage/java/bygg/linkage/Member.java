package bygg.linkage;

import bygg.internal.asm.Opcodes;
import bygg.internal.asm.Type;
import java.util.StringJoiner;

/** A field or a method that a class declares. */
final class Member {
  final ClassInfo owner;
  final String name;
  final String descriptor;
  private final int access;

  Member(ClassInfo owner, int access, String name, String descriptor) {
    this.owner = owner;
    this.access = access;
    this.name = name;
    this.descriptor = descriptor;
  }

  String key() {
    return name + descriptor;
  }

  boolean is(int flags) {
    return (access & flags) != 0;
  }

  boolean isMethod() {
    return descriptor.startsWith("(");
  }

  boolean isVirtual() {
    return isMethod() && !name.startsWith("<") && !is(Opcodes.ACC_STATIC | Opcodes.ACC_PRIVATE);
  }

  /** In the words of the JVM's own errors. */
  static String describe(String owner, String name, String descriptor) {
    String whole = ClassInfo.dotted(owner) + "." + name;
    if (!descriptor.startsWith("(")) return Type.getType(descriptor).getClassName() + " " + whole;
    StringJoiner parameters = new StringJoiner(", ", "(", ")");
    for (Type type : Type.getArgumentTypes(descriptor)) parameters.add(type.getClassName());
    return Type.getReturnType(descriptor).getClassName() + " " + whole + parameters;
  }
}
