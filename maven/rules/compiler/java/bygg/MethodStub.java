package bygg;

import bygg.internal.asm.Attribute;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.Type;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Replaces a method's code with `throw null`, and keeps the parameters' debug names. Under -parameters, javac copies
 * those into a dependent's bridge methods and anonymous constructors.
 */
final class MethodStub extends MethodVisitor {
  private final MethodVisitor out;
  private final int parameterSlots;
  /** The name and the descriptor of each parameter, by its slot. */
  private final SortedMap<Integer, String[]> parameters = new TreeMap<>();
  private boolean isInCode;

  MethodStub(MethodVisitor out, int flags, String descriptor) {
    super(Opcodes.ASM9, out);
    this.out = out;
    parameterSlots = (Type.getArgumentsAndReturnSizes(descriptor) >> 2) - ((flags & Opcodes.ACC_STATIC) == 0 ? 0 : 1);
  }

  @Override
  public void visitAttribute(Attribute attribute) {
    if (!isInCode) throw Stub.unknown(attribute);
  }

  /** All that is visited from here on belongs to the code, and is not passed on. */
  @Override
  public void visitCode() {
    isInCode = true;
    mv = null;
  }

  @Override
  public void visitLocalVariable(String name, String descriptor, String signature, Label start, Label end, int slot) {
    if (start.info == ClassFile.START_OF_CODE && slot < parameterSlots) parameters.put(slot, new String[] {name, descriptor});
  }

  @Override
  public void visitMaxs(int maxStack, int maxLocals) {
    Label start = new Label(), end = new Label();
    out.visitCode();
    out.visitLabel(start);
    out.visitInsn(Opcodes.ACONST_NULL);
    out.visitInsn(Opcodes.ATHROW);
    out.visitLabel(end);
    parameters.forEach((slot, parameter) -> out.visitLocalVariable(parameter[0], parameter[1], null, start, end, slot));
    out.visitMaxs(1, parameterSlots);
  }
}
