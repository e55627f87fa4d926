package bygg;

import static bygg.internal.asm.Opcodes.ACC_BRIDGE;
import static bygg.internal.asm.Opcodes.ACC_PRIVATE;
import static bygg.internal.asm.Opcodes.ACC_SYNTHETIC;
import static bygg.internal.asm.Opcodes.ASM9;

import bygg.ClassFile.Nested;
import bygg.internal.asm.Attribute;
import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.ClassWriter;
import bygg.internal.asm.FieldVisitor;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.RecordComponentVisitor;
import java.io.IOException;
import java.util.HashSet;
import java.util.Set;

/**
 * A class without what only its own module can see. Its constant pool is built anew, in order of use, so the code that
 * was left out leaves no trace in it.
 *
 * A member with an annotation always stays. javac reads the annotations of every member, even of a private one, and
 * complains if a class that they need is not on the dependent's class path.
 */
final class Stub extends ClassVisitor {
  /** The classes that javac may load because of this one. */
  final Set<String> needs = new HashSet<>();

  private final ClassFile source;
  private final ClassWriter writer = new ClassWriter(0);
  private final ReferencedClasses referenced = new ReferencedClasses();
  /** A private field still hides an inherited one, which dependents then cannot use. */
  private final Set<String> hidingFields = new HashSet<>();
  /** The names that private methods share with methods that dependents can call. */
  private final Set<String> overloadedNames = new HashSet<>();

  /** Throws a RuntimeException if the class is malformed, or has something that a stub cannot stand for. */
  Stub(ClassFile source, Hierarchy hierarchy) throws IOException {
    super(ASM9);
    cv = writer;
    this.source = source;
    // The only local classes that get here are the bodies of enum constants, of which only the supertypes matter.
    if (!source.isLocal()) {
      for (String name : source.privateFields) if (hierarchy.mayInheritField(source, name)) hidingFields.add(name);
      for (String name : source.privateMethods) {
        if (source.visibleMethods.contains(name) || hierarchy.mayInheritMethod(source, name)) overloadedNames.add(name);
      }
      for (Nested row : source.nested.values()) if (showsClass(row, hierarchy)) needs.add(row.name);
    }
    ClassFile.readerOf(source.bytes).accept(this, ClassReader.SKIP_FRAMES);
    referenced.addConstantsOf(writer.toByteArray());
    for (String name : referenced.names) needWithOuters(name);
  }

  /** `kept` are the classes of the ABI jar. */
  byte[] toBytes(Set<String> kept) {
    // javac also lists each nested class that a method body uses, so the table is filtered and sorted.
    for (Nested row : source.nested.values()) {
      boolean isKeptMember = source.name.equals(row.outer) && kept.contains(row.name);
      if (isKeptMember || needs.contains(row.name)) writer.visitInnerClass(row.name, row.outer, row.simpleName, row.flags);
    }
    return writer.toByteArray();
  }

  @Override
  public void visit(int shownVersion, int flags, String name, String signature, String superclass, String[] interfaces) {
    if (signature != null) referenced.addSignature(signature);
    super.visit(source.version, flags, name, signature, superclass, interfaces);
  }

  // Only the JVM and debuggers read a debug extension or a nest. toBytes writes the nested classes.
  @Override public void visitSource(String file, String debugExtension) { super.visitSource(file, null); }
  @Override public void visitNestHost(String host) {}
  @Override public void visitNestMember(String member) {}
  @Override public void visitInnerClass(String name, String outer, String simpleName, int flags) {}
  @Override public void visitAttribute(Attribute attribute) { throw unknown(attribute); }

  @Override
  public RecordComponentVisitor visitRecordComponent(String name, String descriptor, String signature) {
    addTypes(descriptor, signature);
    return new RecordComponentVisitor(ASM9, super.visitRecordComponent(name, descriptor, signature)) {
      @Override public void visitAttribute(Attribute attribute) { throw unknown(attribute); }
    };
  }

  @Override
  public FieldVisitor visitField(int flags, String name, String descriptor, String signature, Object value) {
    if (!source.annotatedMembers.contains(name + descriptor) && !showsField(flags, name)) return null;
    addTypes(descriptor, signature);
    return new FieldVisitor(ASM9, super.visitField(flags, name, descriptor, signature, value)) {
      @Override public void visitAttribute(Attribute attribute) { throw unknown(attribute); }
    };
  }

  @Override
  public MethodVisitor visitMethod(int flags, String name, String descriptor, String signature, String[] exceptions) {
    boolean isKept = source.annotatedMembers.contains(name + descriptor) || showsMethod(flags, name, descriptor);
    if (!isKept) return new CodeAnnotationCheck(null);
    addTypes(descriptor, signature);
    return new CodeAnnotationCheck(new MethodStub(super.visitMethod(flags, name, descriptor, signature, exceptions), flags, descriptor));
  }

  private boolean showsField(int flags, String name) {
    return !source.isLocal() && (flags & ACC_SYNTHETIC) == 0 && ((flags & ACC_PRIVATE) == 0 || hidingFields.contains(name));
  }

  private boolean showsMethod(int flags, String name, String descriptor) {
    if (source.isLocal() || name.equals("<clinit>") || (flags & (ACC_SYNTHETIC | ACC_BRIDGE)) == ACC_SYNTHETIC) return false;
    // -Xlint:serial warns of a subclass whose superclass has a private constructor without parameters.
    if ((flags & ACC_PRIVATE) == 0 || (name.equals("<init>") && descriptor.equals("()V"))) return true;
    // javac tries each overload before it checks access. It may lack a class for that, or take a method reference for a static one.
    return overloadedNames.contains(name);
  }

  private void addTypes(String descriptor, String signature) {
    referenced.addSignature(descriptor);
    if (signature != null) referenced.addSignature(signature);
  }

  private boolean showsClass(Nested row, Hierarchy hierarchy) throws IOException {
    if (!source.name.equals(row.outer) || (row.flags & ACC_SYNTHETIC) != 0) return false;
    return (row.flags & ACC_PRIVATE) == 0 || hierarchy.mayInheritClass(source, row.simpleName);
  }

  private void needWithOuters(String name) {
    if (name == null || !needs.add(name)) return;
    Nested row = source.nested.get(name);
    if (row != null) needWithOuters(row.outer);
  }

  static RuntimeException unknown(Attribute attribute) {
    return new IllegalArgumentException("unknown attribute " + attribute.type);
  }
}
