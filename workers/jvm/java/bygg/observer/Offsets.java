package bygg.observer;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Copies the tables that point into a method's code, for code that now starts some bytes later. */
final class Offsets {
  private static final int SAME = 251, ONE_ITEM = 247, FULL = 255;
  private static final int OBJECT = 7, UNINITIALIZED = 8;

  private Offsets() {}

  static byte[] ofLines(ByteBuffer in, int shift) {
    int count = in.getChar();
    ByteBuffer out = ByteBuffer.allocate(2 + 4 * count).putChar((char) count);
    for (int i = 0; i < count; i++) out.putChar((char) (in.getChar() + shift)).putChar(in.getChar());
    return out.array();
  }

  /** A variable that lives from the start, such as a parameter, still does. */
  static byte[] ofVariables(ByteBuffer in, int shift) {
    int count = in.getChar();
    ByteBuffer out = ByteBuffer.allocate(2 + 10 * count).putChar((char) count);
    for (int i = 0; i < count; i++) {
      int start = in.getChar(), length = in.getChar();
      out.putChar((char) (start == 0 ? 0 : start + shift)).putChar((char) (start == 0 ? length + shift : length));
      out.putInt(in.getInt()).putChar(in.getChar());
    }
    return out.array();
  }

  /** Each frame counts from the one before, so only the first moves. All are written in their long form. */
  static byte[] ofFrames(ByteBuffer in, int shift) throws IOException {
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(buffer);
    int count = in.getChar();
    out.writeShort(count);
    for (int i = 0; i < count; i++) {
      int written = in.get() & 0xff;
      int type = written < 64 ? SAME : written < 128 ? ONE_ITEM : written;
      out.writeByte(type);
      out.writeShort((written < 128 ? written % 64 : in.getChar()) + (i == 0 ? shift : 0));
      if (type != FULL) copyTypes(in, out, type == ONE_ITEM ? 1 : type - SAME, shift);
      for (int lists = type == FULL ? 2 : 0; lists > 0; lists--) {
        int types = in.getChar();
        out.writeShort(types);
        copyTypes(in, out, types, shift);
      }
    }
    return buffer.toByteArray();
  }

  private static void copyTypes(ByteBuffer in, DataOutputStream out, int count, int shift) throws IOException {
    for (int i = 0; i < count; i++) {
      int tag = in.get();
      out.writeByte(tag);
      if (tag == OBJECT || tag == UNINITIALIZED) out.writeShort(in.getChar() + (tag == OBJECT ? 0 : shift));
    }
  }
}
