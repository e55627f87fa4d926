package bygg;

import bygg.internal.asm.ClassReader;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.signature.SignatureReader;
import bygg.internal.asm.signature.SignatureVisitor;
import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Consumer;

/** Collects the names of the classes that a stub refers to. */
final class ReferencedClasses {
  /** Each name in `Outer.Inner` is spelt out with all before it, so a long chain would fill the memory. */
  private static final int MAX_NESTED_NAMES = 1000;

  final Set<String> names = new HashSet<>();
  /** Many members may share one long signature, which is read only once. */
  private final Set<String> signatures = new HashSet<>();

  /** Takes a descriptor or a generic signature, and throws a RuntimeException if it is malformed. */
  void addSignature(String signature) {
    if (signatures.add(signature)) new SignatureReader(signature).accept(new Collector());
  }

  /**
   * Adds the classes in a constant pool, and the types that annotations name there. A string constant may look like such
   * a type, which at worst keeps one class more.
   */
  void addConstantsOf(byte[] classFile) throws IOException {
    visitConstants(classFile, names::add, text -> {
      int start = text.indexOf('L');
      if (start >= 0 && text.endsWith(";")) names.add(text.substring(start + 1, text.length() - 1));
    });
  }

  static void visitConstants(byte[] classFile, Consumer<String> onClass, Consumer<String> onText) throws IOException {
    ClassReader reader = ClassFile.readerOf(classFile);
    char[] buffer = new char[reader.getMaxStringLength()];
    for (int index = 1; index < reader.getItemCount(); index++) {
      int offset = reader.getItem(index);
      // A long or a double takes two indexes, of which the second has no offset.
      int tag = offset == 0 ? 0 : reader.readByte(offset - 1);
      if (tag == ClassFile.CLASS_TAG) onClass.accept(reader.readUTF8(offset, buffer));
      if (tag != ClassFile.UTF8_TAG) continue;
      onText.accept(DataInputStream.readUTF(new DataInputStream(new ByteArrayInputStream(classFile, offset, classFile.length))));
    }
  }

  private final class Collector extends SignatureVisitor {
    /** The class types that have begun and not ended, as type arguments lie within one another. */
    private final Deque<String> open = new ArrayDeque<>();
    private int nestedNames;

    Collector() {
      super(Opcodes.ASM9);
    }

    @Override
    public void visitClassType(String name) {
      names.add(name);
      open.push(name);
    }

    @Override
    public void visitInnerClassType(String simpleName) {
      if (++nestedNames > MAX_NESTED_NAMES) throw new IllegalArgumentException("too many nested names");
      visitClassType(open.pop() + "$" + simpleName);
    }

    @Override
    public void visitEnd() {
      open.pop();
    }
  }
}
