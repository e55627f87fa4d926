package bygg;

import bygg.internal.asm.AnnotationVisitor;
import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.FieldVisitor;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.TypePath;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;

/** A class file, with the names that decide what its class inherits and hides. */
final class ClassFile {
  /** A row of the attribute InnerClasses. */
  static final class Nested {
    String name;
    /** Null for a local or anonymous class. */
    String outer;
    /** Null for an anonymous class. */
    String simpleName;
    int flags;
  }

  /** The `info` of the label at the start of a method's code. */
  static final Object START_OF_CODE = new Object();
  static final int UTF8_TAG = 1, CLASS_TAG = 7;
  private static final int MAGIC = 0xCAFEBABE, MAJOR_VERSION_OFFSET = 6;

  final byte[] bytes;
  /** Its place in a jar, if that is known. */
  String path;
  /** The minor and the major version, in ASM's form. */
  final int version;
  final int flags;
  final String name;
  final List<String> supertypes = new ArrayList<>();
  final Set<String> inheritableFields = new HashSet<>();
  final Set<String> privateFields = new HashSet<>();
  final Set<String> privateMethods = new HashSet<>();
  /** The names of the methods and constructors that are neither private nor synthetic. */
  final Set<String> visibleMethods = new HashSet<>();
  /** The name, followed by the descriptor, of each field and method whose declaration has an annotation. */
  final Set<String> annotatedMembers = new HashSet<>();
  final SortedMap<String, Nested> nested = new TreeMap<>();

  /** Returns null if the bytes cannot be understood. */
  static ClassFile parse(byte[] bytes) {
    try {
      return ByteBuffer.wrap(bytes).getInt() == MAGIC ? new ClassFile(bytes) : null;
    } catch (RuntimeException | StackOverflowError malformed) {
      return null;
    }
  }

  private ClassFile(byte[] bytes) {
    this.bytes = bytes;
    version = ByteBuffer.wrap(bytes).getInt(4);
    ClassReader reader = readerOf(bytes);
    flags = reader.getAccess();
    name = Objects.requireNonNull(reader.getClassName());
    supertypes.addAll(List.of(reader.getInterfaces()));
    if (reader.getSuperName() != null) supertypes.add(reader.getSuperName());
    reader.accept(new Outline(), ClassReader.SKIP_CODE | ClassReader.SKIP_DEBUG);
  }

  static boolean isInheritable(int flags) {
    return (flags & (Opcodes.ACC_PRIVATE | Opcodes.ACC_SYNTHETIC)) == 0;
  }

  /** Whether the class is declared in a block or an expression. */
  boolean isLocal() {
    return nested.containsKey(name) && nested.get(name).outer == null;
  }

  /**
   * ASM rejects any version that is newer than itself, so it is shown an older one. What a newer format really adds
   * is still noticed: an unknown constant makes the reader throw, and an unknown attribute reaches the visitor.
   */
  static ClassReader readerOf(byte[] bytes) {
    return new CheckedReader(ByteBuffer.wrap(bytes.clone()).putShort(MAJOR_VERSION_OFFSET, (short) Opcodes.V11).array());
  }

  private final class Outline extends ClassVisitor {
    Outline() {
      super(Opcodes.ASM9);
    }

    @Override
    public FieldVisitor visitField(int flags, String name, String descriptor, String signature, Object value) {
      if (isInheritable(flags)) inheritableFields.add(name);
      else if ((flags & Opcodes.ACC_SYNTHETIC) == 0) privateFields.add(name);
      String member = name + descriptor;
      return new FieldVisitor(Opcodes.ASM9) {
        @Override public AnnotationVisitor visitAnnotation(String type, boolean isVisible) { return annotate(member); }
        @Override public AnnotationVisitor visitTypeAnnotation(int target, TypePath path, String type, boolean isVisible) { return annotate(member); }
      };
    }

    @Override
    public MethodVisitor visitMethod(int flags, String name, String descriptor, String signature, String[] exceptions) {
      if (isInheritable(flags)) visibleMethods.add(name);
      else if ((flags & Opcodes.ACC_SYNTHETIC) == 0) privateMethods.add(name);
      String member = name + descriptor;
      return new MethodVisitor(Opcodes.ASM9) {
        @Override public AnnotationVisitor visitAnnotation(String type, boolean isVisible) { return annotate(member); }
        @Override public AnnotationVisitor visitParameterAnnotation(int index, String type, boolean isVisible) { return annotate(member); }
        @Override public AnnotationVisitor visitTypeAnnotation(int target, TypePath path, String type, boolean isVisible) { return annotate(member); }
      };
    }

    private AnnotationVisitor annotate(String member) {
      annotatedMembers.add(member);
      return null;
    }

    @Override
    public void visitInnerClass(String name, String outer, String simpleName, int flags) {
      Nested row = new Nested();
      row.name = name;
      row.outer = outer;
      row.simpleName = simpleName;
      row.flags = flags;
      nested.put(name, row);
    }
  }

  /** ASM trusts its input, so this adds the checks that make a damaged file throw. */
  private static final class CheckedReader extends ClassReader {
    private final int size;

    CheckedReader(byte[] bytes) {
      super(bytes);
      size = bytes.length;
    }

    @Override
    public String readUTF8(int offset, char[] buffer) {
      checkTag(offset, UTF8_TAG);
      return super.readUTF8(offset, buffer);
    }

    @Override
    public String readClass(int offset, char[] buffer) {
      checkTag(offset, CLASS_TAG);
      return super.readClass(offset, buffer);
    }

    /** ASM allocates before it reads, and running out of memory would end the JVM. */
    @Override
    public byte[] readBytes(int offset, int length) {
      return super.readBytes(Objects.checkFromIndexSize(offset, length, size), length);
    }

    @Override
    protected Label readLabel(int codeOffset, Label[] labels) {
      Label label = super.readLabel(codeOffset, labels);
      if (codeOffset == 0) label.info = START_OF_CODE;
      return label;
    }

    private void checkTag(int offset, int tag) {
      int index = offset == 0 ? 0 : readUnsignedShort(offset);
      if (index != 0 && readByte(getItem(index) - 1) != tag) throw new IllegalArgumentException("wrong kind of constant");
    }
  }
}
