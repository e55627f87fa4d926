package bygg;

import static bygg.internal.asm.Opcodes.ACC_BRIDGE;
import static bygg.internal.asm.Opcodes.ACC_SYNTHETIC;
import static bygg.internal.asm.Opcodes.ASM9;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.ClassWriter;
import bygg.internal.asm.FieldVisitor;
import bygg.internal.asm.MethodVisitor;

/** A class with all that an annotation processor can learn of it through javac. Unlike a Stub, it keeps the private members. */
final class Signatures extends ClassVisitor {
  private final ClassFile source;

  private Signatures(ClassFile source, ClassWriter writer) {
    super(ASM9, writer);
    this.source = source;
  }

  /** Whatever is not understood is kept whole. */
  static byte[] of(ClassFile source) {
    ClassWriter writer = new ClassWriter(0);
    try {
      ClassFile.readerOf(source.bytes).accept(new Signatures(source, writer), ClassReader.SKIP_FRAMES);
    } catch (RuntimeException | StackOverflowError unreadable) {
      return source.bytes;
    }
    // javac also lists each nested class that only code uses.
    String declared = new String(writer.toByteArray(), ISO_8859_1);
    for (ClassFile.Nested row : source.nested.values()) {
      boolean isMember = source.name.equals(row.outer);
      // A generic signature names a nested class of a generic one by its simple name alone.
      if (isMember || (row.outer != null && declared.contains(new String(row.simpleName.getBytes(UTF_8), ISO_8859_1)))) {
        writer.visitInnerClass(row.name, row.outer, row.simpleName, row.flags);
      }
    }
    return writer.toByteArray();
  }

  @Override
  public void visit(int shownVersion, int flags, String name, String signature, String superclass, String[] interfaces) {
    super.visit(source.version, flags, name, signature, superclass, interfaces);
  }

  @Override public void visitSource(String file, String debugExtension) { super.visitSource(file, null); }
  @Override public void visitNestMember(String member) {}
  @Override public void visitInnerClass(String name, String outer, String simpleName, int flags) {}

  @Override
  public FieldVisitor visitField(int flags, String name, String descriptor, String signature, Object value) {
    return (flags & ACC_SYNTHETIC) != 0 ? null : super.visitField(flags, name, descriptor, signature, value);
  }

  @Override
  public MethodVisitor visitMethod(int flags, String name, String descriptor, String signature, String[] exceptions) {
    if ((flags & (ACC_SYNTHETIC | ACC_BRIDGE)) == ACC_SYNTHETIC) return new CodeAnnotationCheck(null);
    return new CodeAnnotationCheck(new MethodStub(super.visitMethod(flags, name, descriptor, signature, exceptions), flags, descriptor));
  }
}
