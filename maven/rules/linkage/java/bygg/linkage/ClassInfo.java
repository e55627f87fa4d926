package bygg.linkage;

import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.FieldVisitor;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** A class's declarations. Its code is read only if some of it is reached. */
final class ClassInfo {
  static final int NO_FILE = -1;

  final String name;
  /** The number of the file that holds it, or NO_FILE for a class of the JDK. */
  final int file;
  /** By name and descriptor, which tells fields from methods too. */
  final Map<String, Member> members = new LinkedHashMap<>();
  /** The superclass comes first. */
  final List<String> parents = new ArrayList<>();
  String superName;
  int access;
  /** The class file could not be read, so that nothing is known to be wrong with a link to it. */
  boolean isOpaque;

  private ClassReader reader;
  private String sourceFile;
  private Map<String, List<Reference>> code;

  ClassInfo(String name, byte[] bytes, int file) {
    this.name = name;
    this.file = file;
    try {
      reader = new ClassReader(bytes);
      access = reader.getAccess();
      superName = reader.getSuperName();
      if (superName != null) parents.add(superName);
      parents.addAll(List.of(reader.getInterfaces()));
      reader.accept(new Declarations(), ClassReader.SKIP_CODE);
    } catch (RuntimeException unreadable) {
      isOpaque = true;
    }
  }

  boolean is(int flags) {
    return (access & flags) != 0;
  }

  boolean isInJdk() {
    return file == NO_FILE;
  }

  boolean isOwn() {
    return file == 0;
  }

  boolean sharesPackageWith(ClassInfo other) {
    return packageOf(name).equals(packageOf(other.name));
  }

  List<Reference> referencesOf(Member method) {
    if (code == null) readCode();
    return code.getOrDefault(method.key(), List.of());
  }

  /** As in a stack trace. */
  String placeOf(int line) {
    return sourceFile == null ? "Unknown Source" : line > 0 ? sourceFile + ":" + line : sourceFile;
  }

  private void readCode() {
    code = new HashMap<>();
    ClassVisitor methods =
        new ClassVisitor(Opcodes.ASM9) {
          @Override
          public MethodVisitor visitMethod(int flags, String method, String descriptor, String signature, String[] thrown) {
            return new CodeReader(isOwn(), method, references -> code.put(method + descriptor, references));
          }
        };
    try {
      reader.accept(methods, ClassReader.SKIP_FRAMES);
    } catch (RuntimeException unreadable) {
      code.clear();
    }
  }

  static String dotted(String name) {
    return name.replace('/', '.');
  }

  static String packageOf(String name) {
    return name.substring(0, Math.max(0, name.lastIndexOf('/')));
  }

  private final class Declarations extends ClassVisitor {
    Declarations() {
      super(Opcodes.ASM9);
    }

    @Override
    public void visitSource(String source, String debug) {
      sourceFile = source;
    }

    @Override
    public FieldVisitor visitField(int flags, String field, String descriptor, String signature, Object value) {
      members.put(field + descriptor, new Member(ClassInfo.this, flags, field, descriptor));
      return null;
    }

    @Override
    public MethodVisitor visitMethod(int flags, String method, String descriptor, String signature, String[] thrown) {
      members.put(method + descriptor, new Member(ClassInfo.this, flags, method, descriptor));
      return null;
    }
  }
}
