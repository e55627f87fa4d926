package bygg;

import bygg.internal.asm.Handle;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Counts the probes that JaCoCo gives a method. It numbers them method by method, so the counts tell which of a class's
 * probes belong to which method. The worker uses them only where the total and the checksum are those that JaCoCo reported.
 *
 * A probe goes at each exit, on each way to an instruction that can be reached in several ways, and before each line that
 * calls a method and follows on from another.
 */
final class JacocoProbes extends MethodVisitor {
  private static final long POLYNOMIAL = 0xD800000000000000L;
  private static final int JAVA_8 = 52, JAVA_9 = 53, VERSION_AT = 7;
  private static final long[] REMAINDERS = new long[256];

  static {
    for (int i = 0; i < REMAINDERS.length; i++) {
      long remainder = i;
      for (int bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (-(remainder & 1) & POLYNOMIAL);
      REMAINDERS[i] = remainder;
    }
  }

  private final Map<Label, Integer> ways = new HashMap<>();
  private final List<Label> jumps = new ArrayList<>(), fallenInto = new ArrayList<>();
  private final Set<Label> callingLines = new HashSet<>();
  private Label line;
  private boolean isAtStart = true, fallsThrough;
  private int exits;

  JacocoProbes() {
    super(Opcodes.ASM9);
  }

  /** JaCoCo knows a class by its CRC-64. For the sake of its older releases, a class of Java 9 counts as one of Java 8. */
  static long checksumOf(byte[] bytes) {
    long sum = 0;
    for (int i = 0; i < bytes.length; i++) {
      int next = i == VERSION_AT && bytes[i - 1] == 0 && bytes[i] == JAVA_9 ? JAVA_8 : bytes[i];
      sum = (sum >>> 8) ^ REMAINDERS[((int) sum ^ next) & 0xff];
    }
    return sum;
  }

  int count() {
    int count = exits;
    for (Label label : jumps) if (ways.get(label) > 1) count++;
    for (Label label : fallenInto) if (ways.get(label) > 1 || callingLines.contains(label)) count++;
    return count;
  }

  private void reach(Label label) {
    ways.merge(label, 1, Integer::sum);
  }

  private void instruction(boolean goesOn) {
    isAtStart = false;
    fallsThrough = goesOn;
  }

  private void jump(boolean goesOn, Label first, Label... others) {
    Set<Label> distinct = new HashSet<>(Arrays.asList(others));
    distinct.add(first);
    for (Label label : distinct) reach(label);
    jumps.addAll(distinct);
    instruction(goesOn);
  }

  private void call() {
    callingLines.add(line);
    instruction(true);
  }

  @Override
  public void visitTryCatchBlock(Label start, Label end, Label handler, String type) {
    reach(start);
    reach(handler);
  }

  @Override
  public void visitLabel(Label label) {
    if (isAtStart || fallsThrough) reach(label);
    if (fallsThrough) fallenInto.add(label);
  }

  @Override
  public void visitLineNumber(int number, Label start) {
    line = start;
  }

  @Override
  public void visitInsn(int opcode) {
    boolean isExit = (opcode >= Opcodes.IRETURN && opcode <= Opcodes.RETURN) || opcode == Opcodes.ATHROW;
    if (isExit) exits++;
    instruction(!isExit);
  }

  @Override
  public void visitJumpInsn(int opcode, Label label) {
    jump(opcode != Opcodes.GOTO, label);
  }

  @Override
  public void visitTableSwitchInsn(int min, int max, Label otherwise, Label... labels) {
    jump(false, otherwise, labels);
  }

  @Override
  public void visitLookupSwitchInsn(Label otherwise, int[] keys, Label[] labels) {
    jump(false, otherwise, labels);
  }

  @Override
  public void visitMethodInsn(int opcode, String owner, String name, String descriptor, boolean isInterface) {
    call();
  }

  @Override
  public void visitInvokeDynamicInsn(String name, String descriptor, Handle bootstrap, Object... arguments) {
    call();
  }

  @Override
  public void visitIntInsn(int opcode, int operand) {
    instruction(true);
  }

  @Override
  public void visitVarInsn(int opcode, int variable) {
    instruction(true);
  }

  @Override
  public void visitIincInsn(int variable, int increment) {
    instruction(true);
  }

  @Override
  public void visitTypeInsn(int opcode, String type) {
    instruction(true);
  }

  @Override
  public void visitFieldInsn(int opcode, String owner, String name, String descriptor) {
    instruction(true);
  }

  @Override
  public void visitLdcInsn(Object value) {
    instruction(true);
  }

  @Override
  public void visitMultiANewArrayInsn(String descriptor, int dimensions) {
    instruction(true);
  }
}
